"""The JSON object that every format carries beside the rounds."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from shared.errors import InputError
from shared.history import History, records_in
from shared.kinds.registry import kind_of
from shared.records import forms_of
from shared.scenario.reward_names import BUILT_IN_REWARDS, STORED
from shared.scenario.schema import Scenario
from shared.version import __version__

_KIND = "fogshare-history"
# 2 adds jobs games and `round_interval`, and 3 adds `link` and a jobs game's `round_trip`.
# 4 adds a user's own reward, 5 a jobs game's `failed`, 6 streams, and 7 their `kept`.
# 8 adds open games, and a `first_round`, where earlier ones have been cleared away.
# 9 adds networks, and the other fields of a stream that came with them.
# 10 adds mechanisms, with their `payment` and `price`, and a reward's parameters.
FORMAT_VERSION = 10
NOT_OURS = "it has no fogshare metadata; give a file saved by --out or by a coordinator's export"


@dataclass(frozen=True, eq=False)
class Metadata:
    """What a file says of the game that it holds, and of its writer."""

    scenario: Scenario
    fogshare_version: str
    format_version: int
    first_round: int = field(default=1, kw_only=True)


def oldest_format(scenario: Scenario, batches: Iterable[History] = (), first_round: int = 1) -> int:
    """Returns the oldest format version that can hold the game, so that older releases read it.

    It reads the rounds only if an array of theirs could need a newer format.
    """
    format = kind_of(scenario).record_format
    version = max(
        format.least_format_for(scenario),
        10 * bool(scenario.reward_parameters or not scenario.mechanism.is_default),
        8 * (first_round > 1 or kind_of(scenario).terms.open_seats(scenario) > 0),
        4 * (scenario.reward not in BUILT_IN_REWARDS),
        3 * any(node.link for node in scenario.nodes),
        2 * (scenario.round_interval is not None),
    )
    newest = max((form.since_format for form in forms_of(format.records).values()), default=1)
    rounds = iter(batches)
    while version < newest and (batch := next(rounds, None)) is not None:
        version = max(version, format_needed(batch))
    return version


def format_needed(batch: History) -> int:
    """Returns the oldest format version that has every array that is not all zeros here."""
    forms = forms_of(type(records := records_in(batch))).items()
    return max((form.since_format for name, form in forms if vars(records)[name].any()), default=1)


def encode_metadata(metadata: Metadata) -> str:
    fields = {
        "format": _KIND,
        "format_version": metadata.format_version,
        "fogshare_version": metadata.fogshare_version,
        "scenario": metadata.scenario.model_dump(mode="json"),
    }
    if metadata.first_round > 1:
        fields["first_round"] = metadata.first_round
    return json.dumps(fields, separators=(",", ":"))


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
    scenario = Scenario.parse(fields.get("scenario"), "its scenario", STORED)
    if type(first := fields.get("first_round", 1)) is not int or not 1 <= first <= scenario.rounds:
        raise InputError("its metadata is damaged: first_round is not one of the game's rounds")
    return Metadata(scenario, writer, version, first_round=first)
