"""Plain data as YAML for people to edit: in its own order, with lists of numbers on a line."""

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
    """A line for each note, above the text. No name in a note can end its comment."""
    lines = ("".join(letter if letter.isprintable() else "?" for letter in note) for note in notes)
    return "".join(f"# {line}\n" for line in lines) + text
