"""Writes YAML for people to edit: keys keep their order, and a list of numbers is on one line."""

import re
from collections.abc import Iterable

import yaml


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Also quotes names such as 1e3 and 089, which only YAML 1.2 takes for numbers."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+.]*\d[-+.\w]*$"), None)


def to_yaml(data: object, width: int = 80) -> str:
    return yaml.dump(
        data,
        Dumper=_Dumper,
        default_flow_style=None,
        sort_keys=False,
        allow_unicode=True,
        width=width,
    )


def with_comments(notes: Iterable[str], text: str) -> str:
    """Puts each note above the text as a comment. Line breaks in a note become question marks."""
    lines = ("".join(letter if letter.isprintable() else "?" for letter in note) for note in notes)
    return "".join(f"# {line}\n" for line in lines) + text
