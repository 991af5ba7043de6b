"""Builds an experiment from what `compare` is given: an experiment file, or some scenarios."""

from pathlib import Path
from typing import Any

from fognode.user_code.loading import anchored_name
from fogshare.sweep.experiment import Experiment
from fogshare.sweep.points import flattened
from shared import limits
from shared.errors import InputError
from shared.parsing.documents import read_document
from shared.scenario.presets import PRESETS

_TELLTALES = {"scenarios", "strategies", "dispatchers", "mechanisms", "seeds", "sweep", "baseline"}


def written_experiment(sources: list[Any]) -> tuple[Experiment, Path | None]:
    """The experiment that `sources` describe, and its file if it came from one."""
    for source in sources:
        if not isinstance(source, str) or source in PRESETS or not (path := Path(source)).is_file():
            continue
        data = read_document(path)
        if isinstance(data, dict) and _TELLTALES & data.keys():
            if len(sources) > 1:
                raise InputError(f"{source} is an experiment file, so give it alone")
            return Experiment.parse({"name": path.stem[:64]} | data, source), path
    return Experiment.parse({"scenarios": sources}), None


def overridden(written: Experiment, seats: object, **given: Any) -> dict[str, Any]:
    """The experiment's fields, with those in `given` replaced. None and [] mean not given.

    A `sweep` replaces only the swept fields that it names.
    """
    given = {name: value for name, value in given.items() if value not in (None, [])}
    fields: dict[str, Any] = written.model_dump(exclude_unset=True)
    if isinstance(rounds := given.get("rounds"), int | float):  # a short trial of a long experiment
        fields["at"] = [round for round in written.at if round <= rounds]
    everywhere = {name: given[name] for name in ("rounds", "noise") if name in given}
    for entry in fields["scenarios"]:
        entry.update(everywhere | ({"seats": seats} if seats else {}))
    if isinstance(sweep := given.get("sweep", {}), dict):
        kept = {name: values for name, values in written.sweep.items() if name not in everywhere}
        given["sweep"] = kept | flattened(sweep)
    return fields | given


def from_working_folder(name: str) -> dict[str, Any]:
    """An entry whose path starts at the working folder, not the experiment's."""
    if (absolute := anchored_name(name, Path())) == name:
        return {"name": name}
    return {"name": absolute, "label": name[-limits.MAX_NAME_LENGTH :]}
