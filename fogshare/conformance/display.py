"""Prints the findings for a person to read."""

import textwrap

from rich.console import Console
from rich.text import Text

from fogshare.conformance.findings import CheckResult, Finding

_MARKS = {"passed": ("pass", "green"), "failed": ("FAIL", "bold red"), "skipped": ("skip", "dim")}
_INDENT, _WIDTH = " " * 6, 100


def show_finding(screen: Console, finding: Finding) -> None:
    screen.print(Text.assemble(_MARKS[finding.result], f"  {finding.name:<14}{finding.title}"))
    if finding.result != "failed":
        return
    width = min(screen.width, _WIDTH) - len(_INDENT)
    lines = textwrap.wrap(finding.fault or "", width)
    lines += textwrap.wrap(f"To mend it: {finding.advice}", width, break_on_hyphens=False)
    for heading, quoted in (("Its last calls:", finding.calls), ("Its output:", finding.output)):
        if quoted:
            lines += [heading, *(f"  {line}" for line in quoted)]
    screen.print(textwrap.indent("\n".join(lines), _INDENT), soft_wrap=True)


def show_total(screen: Console, check: CheckResult) -> None:
    results = [finding.result for finding in check.points]
    total = f"{results.count('passed')} of {len(results)} points passed."
    if "skipped" in results:
        total += " The skipped ones need a client that can play a normal game."
    screen.print(total)
