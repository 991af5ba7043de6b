"""Paired tests, against SciPy's."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fogshare
from fogshare.sweep.differences import holm
from tests.support.sweeps import compare

RIVALS = "--strategy=bgam,bgd,random,ucb --rounds=30 --seeds=5"


def is_rejected_by_holm(p_values, index, level):
    """The procedure as it is taught: step up from the smallest, and stop at the first failure."""
    for rank, place in enumerate(np.argsort(p_values, kind="stable")):
        if p_values[place] > level / (len(p_values) - rank):
            return False
        if place == index:
            break
    return True


def test_a_corrected_p_is_the_lowest_level_at_which_holm_rejects():
    rng = np.random.default_rng(1)
    for count in range(1, 30):
        p = rng.random(count).round(2) ** 4 + 1e-9
        for index, corrected in enumerate(holm(p)):
            assert not is_rejected_by_holm(p, index, corrected * 0.999)
            assert corrected == 1 or is_rejected_by_holm(p, index, corrected * 1.001)


def test_each_difference_is_scipys_paired_test():
    found = compare("game1", *RIVALS.split(), "--baseline=bgam", "--sweep=noise=0.01,1", "--at=9")
    rows = {(r["sweep"]["noise"], r["round"], r["strategy"]): r for r in found["results"]}
    family = [each for each in found["differences"] if each["measure"] == "relative_regret"]
    assert len(family) == 2 * 2 * 3 and "bgam" not in {each["strategy"] for each in family}
    tests = []
    for each in family:
        pair = (rows[each["sweep"]["noise"], each["round"], n] for n in (each["strategy"], "bgam"))
        ours, theirs = (row["measures"]["relative_regret"]["values"] for row in pair)
        tests.append(test := stats.ttest_rel(ours, theirs))
        assert each["mean"] == pytest.approx(np.mean(ours) - np.mean(theirs))
        assert (each["low"], each["high"]) == pytest.approx(tuple(test.confidence_interval()))
        assert each["p_uncorrected"] == pytest.approx(test.pvalue)
        assert (each["baseline"], each["comparisons"]) == ("bgam", 12)
    p_values = [test.pvalue for test in tests]
    verdicts = [is_rejected_by_holm(p_values, index, 0.05) for index in range(12)]
    assert [each["significant"] for each in family] == verdicts and len(set(verdicts)) == 2
    assert min(each["p"] for each in family) == pytest.approx(12 * min(p_values))
    with Path("out/differences.csv").open(newline="") as file:
        assert [float(row["p"]) for row in csv.DictReader(file)] == [
            each["p"] for each in found["differences"]
        ]


def test_every_table_marks_just_what_is_significant(capsys):
    found = compare("game1", *RIVALS.split(), "--baseline=bgam", "--table=t.md", "--table=t.tex")
    family = [each for each in found["differences"] if each["measure"] == "relative_regret"]
    marked = sorted(2 * [each["strategy"] for each in family if each["significant"]])
    assert 0 < len(marked) < 6
    page = Path("out/report.html").read_text().rpartition("</script><h1>")[2]
    for text, mark in [
        (Path("t.md").read_text(), r"\d\\\* \|"),
        (Path("t.tex").read_text(), r"\d\\rlap"),
        (capsys.readouterr().out, r"\* -?\d"),
        ("\n".join(re.findall("<tr>.*?</tr>", page)), r"\d\*<"),
    ]:
        lines = (line for line in text.splitlines() if re.search(mark, line))
        assert sorted(re.search("bgam|bgd|random|ucb", line)[0] for line in lines) == marked


@pytest.mark.parametrize(
    ("baseline", "pairs"),
    [
        ("lb", {"ucb, proportional": "lb, proportional", "ucb, toll": "lb, toll"}),
        ("toll", {"lb, proportional": "lb, toll", "ucb, proportional": "ucb, toll"}),
        (
            "lb, toll",
            dict.fromkeys(["lb, proportional", "ucb, proportional", "ucb, toll"], "lb, toll"),
        ),
    ],
)
def test_a_rival_differs_from_its_baseline_only_in_what_the_name_says(baseline, pairs):
    mechanisms, options = ["proportional", "toll"], {"seeds": 2, "rounds": 2, "workers": 1}
    found = fogshare.compare(
        "game1", ["lb", "ucb"], mechanisms=mechanisms, baseline=baseline, **options
    )
    frame = found.to_frame(differences=True)
    assert dict(zip(frame.strategy + ", " + frame.mechanism, frame.baseline, strict=True)) == pairs


@pytest.mark.parametrize(("seeds", "same", "other"), [(3, 1, 0), (1, None, None)])
def test_differences_without_any_spread(seeds, same, other):
    Path("e.yaml").write_text("""
        scenarios: game1
        strategies: [constant, {name: constant, label: twin}, {name: constant, request: 1}]
        baseline: constant
    """)
    found = compare("e.yaml", "--rounds=4", "--noise=0", f"--seeds={seeds}")["differences"]
    assert [each["p"] for each in found if each["measure"] == "welfare"] == [same, other]


def test_without_a_baseline_there_are_no_differences_and_no_stale_file():
    compare("game1", "--strategy=lb,ucb", "--rounds=2", "--baseline=lb")
    assert "differences" not in compare("game1", "--strategy=lb,ucb", "--rounds=2")
    assert [file.parent.name for file in Path("out").rglob("differences.csv")] == ["1"]


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--strategy=bgam,ucb --baseline=bgan", "did you mean 'bgam'"),
        ("--strategy=bgam,ucb --baseline=", "'' is not compared"),
        ("--strategy=bgam --baseline=bgam", "nothing to compare"),
        ("--strategy=bgam,ucb --param=nu=1,2 --baseline=bgam", r"name one of 'bgam\(nu=1\)', "),
    ],
)
def test_a_wrong_baseline_is_refused_before_anything_is_played(flags, told):
    with pytest.raises(fogshare.InputError, match=told):
        compare("game1", *flags.split())
    assert not Path("out").exists()
