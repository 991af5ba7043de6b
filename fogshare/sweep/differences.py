"""Paired tests of each rival against a baseline."""

from collections.abc import Callable
from operator import attrgetter

import numpy as np
from scipy.special import stdtr

from fogshare.sweep.estimates import Estimate
from fogshare.sweep.plan import Pairing
from fogshare.sweep.rows import Difference, Row
from shared.errors import InputError, suggestion
from shared.numerics.arrays import Floats

LEVEL = 0.05
# What a baseline's name may match, and what a rival must then share with the baseline.
_MATCHES: tuple[tuple[Callable[[Pairing], object], Callable[[Pairing], object]], ...] = (
    (attrgetter("strategy"), attrgetter("mechanism")),
    (attrgetter("mechanism"), attrgetter("strategy")),
    (attrgetter("label"), lambda _: None),
    (lambda each: each.strategy.partition("(")[0].strip(), attrgetter("mechanism")),
    (lambda each: each.mechanism and each.mechanism.partition("(")[0], attrgetter("strategy")),
)


def baselines_of(name: str, pairings: list[Pairing]) -> dict[str, str]:
    """The label of each rival's baseline, by the rival's label."""
    rivals = {each.label: each for each in pairings}.values()
    for named, shared in _MATCHES:
        if not (chosen := [each for each in rivals if named(each) == name]):
            continue
        if len(by_group := {shared(each): each.label for each in chosen}) < len(chosen):
            choices = ", ".join(repr(each.label) for each in chosen[:5])
            raise InputError(
                f"baseline: {name[:80]!r} is played in several ways; name one of {choices}"
            )
        if len(chosen) == len(rivals):
            raise InputError(f"baseline: there is nothing to compare with {name[:80]!r}")
        return {each.label: by_group[shared(each)] for each in rivals if each not in chosen}
    names = (each for rival in rivals for each in (rival.strategy, rival.mechanism) if each)
    raise InputError(f"baseline: {name[:80]!r} is not compared; {suggestion(name, names)}")


def differences_in(rows: list[Row], baselines: dict[str, str]) -> list[Difference]:
    """All the tests of one measure are a family. A measure that is undefined has no test."""
    by_place = {(row.setting, row.label, row.round): row for row in rows}
    families: dict[str, list[Difference]] = {}
    for row in rows:
        if base := by_place.get((row.setting, baselines.get(row.label, ""), row.round)):
            for name in row.measures.keys() & row.kind.measures.compared.keys():
                if found := _difference(row, base, name):
                    families.setdefault(name, []).append(found)
    for family in families.values():
        tested = [each for each in family if each.p_uncorrected is not None]
        corrected = holm(np.array([each.p_uncorrected for each in tested], float))
        for each, p in zip(tested, corrected.tolist(), strict=True):
            each.p, each.comparisons, each.significant = p, len(tested), p < LEVEL
    in_order = dict.fromkeys(name for row in rows for name in row.measures)
    return [each for name in in_order for each in families.get(name, [])]


def holm(p: Floats) -> Floats:
    """Corrects p-values so that the chance of any false finding among them is at most the level.

    S. Holm, "A simple sequentially rejective multiple test procedure" (1979).
    """
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def _difference(row: Row, base: Row, name: str) -> Difference | None:
    ours, theirs = (np.array(each.measures[name].values, float) for each in (row, base))
    if (estimate := Estimate.of((ours - theirs).tolist())).mean is None:
        return None
    return Difference(
        **{field: getattr(row, field) for field in ("scenario", "sweep", "strategy", "mechanism")},
        label=row.label,
        baseline=base.label,
        round=row.round,
        measure=name,
        mean=estimate.mean,
        low=estimate.low,
        high=estimate.high,
        p=None,
        p_uncorrected=_two_sided_p(ours - theirs, np.abs([ours, theirs]).max()),
        comparisons=0,
        significant=False,
    )


def _two_sided_p(differences: Floats, size: float) -> float | None:
    """Student's t test that their mean is 0. `size` is that of the numbers that were subtracted."""
    if (count := len(differences)) < 2:
        return None
    if np.abs(differences).max() <= 1e-12 * size:  # no more than rounding
        return 1.0
    if not (error := differences.std(ddof=1) / np.sqrt(count)):
        return 0.0
    return float(2 * stdtr(count - 1, -abs(differences.mean()) / error))
