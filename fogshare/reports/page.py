"""One HTML file with its charts and their script inside."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from shared.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; margin: 0 auto; max-width: 68rem;
       padding: 1rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #d8dde5; padding: .35rem .7rem; text-align: left; }
.scroll, pre { overflow-x: auto; }
footer { color: #5b6675; margin-top: 2rem; }
"""
_COLOURS = {
    "bgam": "#0072b2",
    "bgd": "#56b4e9",
    "lbwi": "#d55e00",
    "lb": "#e69f00",
    "llr": "#8c564b",
    "random": "#8a8f98",
    "gp": "#6b8e23",
    "br": "#17becf",
    "mirror": "#cc79a7",
    "residual": "#009e73",
    "posterior": "#6a3d9a",
}


def strategy_colour(name: str) -> str | None:
    """The colour of a built-in strategy in every chart."""
    return _COLOURS.get(name)


class Page:
    """Everything given to it is text, never markup."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
        body = "".join(
            f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows
        )
        self._parts.append(f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>')

    def chart(self, figure: go.Figure) -> None:
        figure.update_layout(template="plotly_white")
        self._parts.append(
            figure.to_html(
                full_html=False,
                include_plotlyjs=False,
                div_id=f"chart-{len(self._parts)}",
                config={"displaylogo": False, "responsive": True},
            )
        )

    def write(self, path: Path) -> None:
        path.write_text(
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style>"
            f"<script>{get_plotlyjs()}</script><h1>{self._title}</h1>{''.join(self._parts)}"
            f"<footer>Made with fogshare {__version__}.</footer></html>",
            encoding="utf-8",
        )
