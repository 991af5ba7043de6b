"""Strategies and the client that plays them. Private; import from `fogshare`."""

from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path

# `fogshare` checks this too, but a strategy may import `fognode.strategy` without it.
_shared = _Path(getattr(_find_spec("shared"), "origin", None) or __file__).resolve()
if _shared.parent.parent != _Path(__file__).resolve().parent.parent:
    _hiding = _shared.parent if _shared.name == "__init__.py" else _shared
    raise ImportError(f"{_hiding} hides fogshare's own package 'shared': rename it")
