"""The names of games, nodes and tasks."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from shared import limits


def _normalised_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name).strip()
    if not name or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError("should be a name that is not blank and has no control characters")
    return name


def _number_as_name(value: object) -> object:
    return str(value) if type(value) is int else value


_NameText = Annotated[str, Field(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Name = Annotated[
    _NameText,
    AfterValidator(_normalised_name),
    BeforeValidator(_number_as_name, json_schema_input_type=_NameText | int),
]
_TextOrEmpty = Annotated[str, Field(max_length=limits.MAX_NAME_LENGTH)]
NameOrEmpty = Annotated[
    _TextOrEmpty,
    AfterValidator(lambda name: name and _normalised_name(name)),
    BeforeValidator(_number_as_name, json_schema_input_type=_TextOrEmpty | int),
]
