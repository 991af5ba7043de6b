"""One HTML file with its charts and their script inside."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
import plotly.io
from plotly.offline import get_plotlyjs

from shared.version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; margin: 0 auto; max-width: 68rem;
       padding: 1rem; overflow-wrap: break-word; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 .4rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #d8dde5; padding: .35rem .7rem; text-align: left; }
.scroll, pre { overflow-x: auto; }
pre { background: #f3f5f8; border-radius: .5rem; font-size: .85rem; max-height: 24rem;
      padding: .8rem; }
dl { display: grid; gap: .7rem; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); }
dl div { background: #f3f5f8; border-radius: .5rem; padding: .6rem .9rem; }
dt, footer { color: #5b6675; font-size: .9rem; }
dd { font-size: 1.5rem; font-weight: 600; margin: 0; }
footer { margin-top: 2rem; }
"""
# Whatever a label holds, the page can neither load nor send anything.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'"
)
_CONFIG = {"displaylogo": False, "responsive": True, "showSendToCloud": False}
_TAG_BEYOND_TYPESETTING = re.compile(r"<(?!/?(?:br|sub|sup|b|i|extra)>)")


def label(name: str) -> str:
    """A user's name as a chart's label, in which plotly would otherwise read tags and entities."""
    return escape(name, quote=False)


def band(x: Any, low: Any, high: Any, colour: str | None, group: str, opacity: float) -> go.Scatter:
    """An interval around a line, which a click on the line's legend hides too."""
    return go.Scatter(
        x=np.concatenate([x, x[::-1]]),
        y=np.concatenate([high, low[::-1]]),
        mode="none",
        fill="toself",
        fillcolor=colour,
        opacity=opacity,
        legendgroup=group,
        showlegend=False,
        hoverinfo="skip",
    )


class Page:
    """Everything given to it is text, never markup. Charts keep only br, sub, sup, b and i."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def headline(self, figures: Mapping[str, str]) -> None:
        """A row of large figures, each under its name."""
        tiles = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in figures.items())
        self._parts.append(f"<dl>{''.join(tiles)}</dl>")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
        body = "".join(
            f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows
        )
        self._parts.append(f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>')

    def chart(self, figure: go.Figure) -> None:
        figure.update_layout(template="plotly_white")
        self._parts.append(
            plotly.io.to_html(
                _without_tags(figure.to_dict()),
                validate=False,
                full_html=False,
                include_plotlyjs=False,
                div_id=f"chart-{len(self._parts)}",
                config=dict(_CONFIG),
            )
        )

    def html(self) -> str:
        return (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style>"
            f"<script>{get_plotlyjs()}</script><h1>{self._title}</h1>{''.join(self._parts)}"
            f"<footer>Made with fogshare {__version__}.</footer></html>"
        )


def _without_tags(value: Any) -> Any:
    if isinstance(value, str):
        return _TAG_BEYOND_TYPESETTING.sub("&lt;", value)
    if isinstance(value, dict):
        return {key: _without_tags(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_tags(each) for each in value]
    return value
