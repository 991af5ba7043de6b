"""A figure's fonts are TrueType by every way of saving it, and other figures keep theirs."""

import io
import pickle
import re

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_pdf import FigureCanvasPdf, PdfPages
from matplotlib.backends.backend_ps import FigureCanvasPS
from matplotlib.figure import Figure

import fogshare


@pytest.fixture(scope="module")
def comparison():
    return fogshare.compare("game1", "bgam", seeds=2, rounds=9, workers=1)


@pytest.fixture
def figure(comparison):
    return comparison.plot()


def on_pages(stream, *figures):
    with PdfPages(stream) as pages:
        for each in figures:
            pages.savefig(each)


WAYS = {
    "savefig": lambda figure, to: figure.savefig(to, format="pdf", bbox_inches="tight"),
    "eps": lambda figure, to: figure.savefig(to, format="eps"),
    "canvas": lambda figure, to: figure.canvas.print_figure(to, format="pdf"),
    "pdf canvas": lambda figure, to: FigureCanvasPdf(figure).print_pdf(to),
    "ps canvas": lambda figure, to: FigureCanvasPS(figure).print_ps(to),
    "pages": lambda figure, to: on_pages(to, figure, pickle.loads(pickle.dumps(figure))),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_embeds_true_type(figure, way):
    with mpl.rc_context({"pdf.use14corefonts": way == "canvas"}):
        before = mpl.rcParams.find_all(r"^(pdf|ps|svg)\.")
        WAYS[way](figure, stream := io.BytesIO())
        assert all(mpl.rcParams[name] == before[name] for name in before)
    assert re.search(rb"/FontFile2|/FontType 42", stream.getvalue())
    assert b"/Type3" not in stream.getvalue()


def test_each_page_of_a_shared_file_has_the_fonts_that_its_text_is_encoded_for(figure):
    (other := Figure()).text(0.5, 0.5, "round")
    with mpl.rc_context({"pdf.compression": 0}):
        on_pages(stream := io.BytesIO(), other, figure, other)
    written = stream.getvalue()

    def kind_of(font):
        number = re.search(rb"/%s (\d+) 0 R" % font, written)[1]
        return re.search(rb"(?s)\n%s 0 obj.*?/Subtype /(\w+)" % number, written)[1]

    pages = [part for part in written.split(b"endstream") if b" Tf" in part]
    kinds = [{*map(kind_of, re.findall(rb"/(F\d+) [\d.]+ Tf", page))} for page in pages]
    assert kinds == [{b"Type3"}, {b"Type0"}, {b"Type3"}]
