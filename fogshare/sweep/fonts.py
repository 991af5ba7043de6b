"""Makes a figure embed TrueType fonts, since publishers refuse matplotlib's usual Type 3.

matplotlib takes the type from its global settings, once as it draws a text and again as it closes
the file. We change them only while our figure is written, so other figures are not affected.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from typing import Any

import matplotlib as mpl
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_pdf import PdfPages

_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "ps.useafm": False,
    "svg.hashsalt": "fogshare",  # a fixed salt makes an SVG's ids repeat
}
# The attributes in which a `PdfFile` lists what to embed. They vary with matplotlib's version.
_FONT_RECORDS = ("fontNames", "_fontNames", "dviFontInfo", "_dviFontInfo", "_character_tracker")


def embed_true_type(canvas: FigureCanvasBase) -> None:
    """Wrap the methods of the canvas that every way of saving a vector figure ends in."""
    for name in ("print_pdf", "print_ps", "print_eps", "print_svg"):
        if method := getattr(canvas, name, None):
            setattr(canvas, name, _with_our_settings(method))


def _with_our_settings(write: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(write)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        pages = (each for each in (*arguments, *options.values()) if isinstance(each, PdfPages))
        shared = next(pages, None)
        fonts = nullcontext() if shared is None else _OurFonts.of(shared).in_use()
        with fonts, mpl.rc_context(_SAVING):
            return write(*arguments, **options)

    # matplotlib picks the options to pass by `__module__`. The PostScript methods are partials.
    wrapped.__module__ = getattr(write, "func", write).__module__
    return wrapped


class _OurFonts:
    """The fonts of our pages in a `PdfPages`, which embeds them only when it closes.

    They are kept apart from those of its other pages, whose text may be encoded for Type 3.
    """

    def __init__(self, file: Any) -> None:
        with mpl.rc_context(_SAVING):
            blank = vars(type(file)(io.BytesIO()))
        self._file, self._write_fonts = file, file.writeFonts
        self._records = {name: blank[name] for name in _FONT_RECORDS if name in blank}

    @classmethod
    def of(cls, pages: Any) -> "_OurFonts":
        file = pages._ensure_file()
        if not isinstance(file.writeFonts, cls):
            file.writeFonts = cls(file)
        fonts: _OurFonts = file.writeFonts
        return fonts

    @contextmanager
    def in_use(self) -> Iterator[None]:
        theirs = {name: getattr(self._file, name) for name in self._records}
        vars(self._file).update(self._records)
        try:
            yield
        finally:
            vars(self._file).update(theirs)

    def __call__(self) -> None:
        """Replace the file's `writeFonts`: embed both sets of fonts, and write one list of them."""
        file, write, listed = self._file, self._file.writeObject, {}
        file.writeObject = lambda place, contents: (
            listed.update(contents) if place is file.fontObject else write(place, contents)
        )
        self._write_fonts()
        with self.in_use(), mpl.rc_context(_SAVING):
            self._write_fonts()
        del file.writeObject
        write(file.fontObject, listed)
