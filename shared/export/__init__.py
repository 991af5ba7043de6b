"""A game's rounds as CSV, NPZ or Parquet, with all that is needed to play it again."""

from shared.export.formats import FORMATS, format_of, require_format, saving, write_history
from shared.export.metadata import oldest_format
from shared.export.reading import SavedRun, open_history

__all__ = [
    "FORMATS",
    "SavedRun",
    "format_of",
    "oldest_format",
    "open_history",
    "require_format",
    "saving",
    "write_history",
]
