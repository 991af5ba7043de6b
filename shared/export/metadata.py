"""The JSON object that every format carries beside the rounds."""

import json
from dataclasses import dataclass

from shared.errors import InputError
from shared.scenario.reward_names import BUILT_IN_REWARDS, STORED
from shared.scenario.schema import Scenario
from shared.version import __version__

_KIND = "fogshare-history"
# 2 adds jobs games and `round_interval`, and 3 adds `link` and a jobs game's `round_trip`.
# 4 adds a user's own reward, and 5 a jobs game's `failed`.
FORMAT_VERSION = 5
NOT_OURS = "it has no fogshare metadata; give a file saved by --out or by a coordinator's export"


@dataclass(frozen=True, eq=False)
class Metadata:
    """What a file says of the game that it holds, and of its writer."""

    scenario: Scenario
    fogshare_version: str
    format_version: int


def metadata_for(scenario: Scenario, any_failed: bool) -> Metadata:
    """Of a file that is about to be written."""
    return Metadata(scenario, __version__, _version_for(scenario, any_failed))


def encode_metadata(metadata: Metadata) -> str:
    fields = {
        "format": _KIND,
        "format_version": metadata.format_version,
        "fogshare_version": metadata.fogshare_version,
        "scenario": metadata.scenario.model_dump(mode="json"),
    }
    return json.dumps(fields, separators=(",", ":"))


def _version_for(scenario: Scenario, any_failed: bool) -> int:
    """The oldest that can hold the game, so that as many releases as possible read it."""
    if any_failed:
        return 5
    if scenario.reward not in BUILT_IN_REWARDS:
        return 4
    if scenario.jobs or any(node.link for node in scenario.nodes):
        return 3
    return 1 if scenario.round_interval is None else 2


def decode_metadata(text: str | bytes) -> Metadata:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("its metadata is damaged or cut short") from None
    if not isinstance(fields, dict) or fields.get("format") != _KIND:
        raise InputError(NOT_OURS)
    version, writer = fields.get("format_version"), fields.get("fogshare_version")
    if type(version) is not int or version < 1 or not isinstance(writer, str):
        raise InputError("its metadata is damaged: a version is missing")
    if version > FORMAT_VERSION:
        raise InputError(
            f"it is in format {version}, from fogshare {writer[:40]}, and fogshare {__version__} "
            f"reads up to format {FORMAT_VERSION}: upgrade fogshare"
        )
    return Metadata(Scenario.parse(fields.get("scenario"), "its scenario", STORED), writer, version)
