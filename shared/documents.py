"""YAML, JSON and TOML, read into plain data."""

import json
import tomllib
from pathlib import Path

import yaml

from shared.errors import InputError


def read_document(path: Path) -> object:
    """The data in a file, whose suffix tells the format."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    format = {".json": "json", ".toml": "toml"}.get(path.suffix.lower(), "yaml")
    return parse_document(data, format, str(path))


def parse_document(data: bytes, format: str, where: str) -> object:
    """The data in `data`, which is "yaml", "json" or "toml". Errors start with `where`."""
    try:
        if format == "toml":
            return tomllib.loads(data.decode("utf-8-sig"))
        return json.loads(data) if format == "json" else yaml.safe_load(data)
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{where}: {error}") from None
