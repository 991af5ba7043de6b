"""Writes a comparison's tables in LaTeX and Markdown."""

import re
from collections.abc import Callable

from fogshare.sweep.tables import Table

_LATEX_WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    # After the end of a row, LaTeX would read these as options.
    "[": "{[}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
}
_LATEX = str.maketrans(_LATEX_WORDS | {sign: f"\\{sign}" for sign in "&%$#_{}"})
_RULES = "".join(
    rf"\providecommand{{\{place}rule}}{{\hline}}" for place in ("top", "mid", "bottom")
)


def as_latex(table: Table) -> str:
    """A tabular, with booktabs' rules if that is loaded. The comment can serve as its caption."""

    def row(cells: list[str]) -> str:
        names = [_latex(cell) for cell in cells[: table.labels]]
        numbers = [re.sub(r"^-(?=\d)", "$-$", _latex(cell)) for cell in cells[table.labels :]]
        # A mark takes no room, so that the digits of a column stay in line.
        numbers = [re.sub(r"(?<=[\ds]){\*}$", r"\\rlap{$^*$}", cell) for cell in numbers]
        return " & ".join(names + numbers) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [f"% {_latex(table.caption)}", _RULES, rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    lines += [row(table.header), r"\midrule", *map(row, table.lines), r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def as_markdown(table: Table) -> str:
    def row(cells: list[str]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    rule = "|" + "---|" * table.labels + "---:|" * (len(table.header) - table.labels)
    return "\n".join(
        [_markdown(table.caption), "", row(table.header), rule, *map(row, table.lines), ""]
    )


WRITERS: dict[str, Callable[[Table], str]] = {"latex": as_latex, "markdown": as_markdown}


def _latex(text: str) -> str:
    """On one line, and with no two hyphens side by side, which would become a dash."""
    return re.sub("-(?=-)", "-{}", " ".join(text.translate(_LATEX).split()))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", " ".join(text.split()))
