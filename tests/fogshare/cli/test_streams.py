"""Streams through the commands: simulate, report, generate, compare, and those that refuse them."""

import json

import pandas
import pytest

import fogshare as library
from tests.support.commands import fogshare
from tests.support.streams import rows, traced

MINE = """
import fogshare

class Mine(fogshare.Dispatcher):
    def choose(self, job, nodes):
        return {}
"""


def test_the_job_log_the_measures_and_the_saved_run_agree(tmp_path):
    options = ["--rounds=5", "--dispatcher=queue", "--job-log=jobs.csv", "--out=run.csv", "--json"]
    measures = json.loads(fogshare("simulate", "street", *options, cwd=tmp_path).stdout)
    jobs = pandas.read_csv(tmp_path / "jobs.csv")
    assert list(jobs)[:7] == ["id", "task", "node", "arrived", "started", "ended", "status"]
    assert measures["dropped"] == (jobs.status == "dropped").mean() > 0
    assert measures["latency_median"] == pytest.approx(jobs.latency.median(), rel=0.03)
    assert measures["joules_per_job"] is None
    frame = library.simulate("street", rounds=5, dispatcher="queue").jobs
    assert [*frame, "format_version"] == list(jobs)
    assert rows(jobs, *frame) == rows(frame, *frame)
    assert json.loads(fogshare("report", "run.csv", "--json", cwd=tmp_path).stdout) == measures


def test_a_log_holds_no_formula_and_a_failed_game_leaves_the_old_file(tmp_path):
    game = traced([0], [{"name": "=1+1", "seconds": [1]}], tasks=["a,b"])
    (tmp_path / "game.json").write_text(json.dumps(game))
    fogshare("simulate", "game.json", "--job-log=jobs.csv", cwd=tmp_path)
    saved = (tmp_path / "jobs.csv").read_text()
    assert saved.splitlines()[1].startswith('1,"a,b",\'=1+1,0.0,0.0,1.0,on_time,,')
    (tmp_path / "my.py").write_text(MINE.format("1 / 0"))
    options = ["--job-log=jobs.csv", "--dispatcher=my.py:Mine"]
    error = fogshare("simulate", "game.json", *options, cwd=tmp_path, expect=1).stderr
    assert 'my.py", line 6, in choose' in error and "dispatcher_loading" not in error
    assert (tmp_path / "jobs.csv").read_text() == saved


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate devices --job-log jobs.csv", "only a stream has a job log"),
        ("simulate street --job-log jobs.txt", "should end in .csv"),
        ("simulate street --job-log a.csv --out a.csv", "should name two files"),
        ("compare street --dispatcher queu", "did you mean 'queue'"),
        ("compare game1 --dispatcher queue", "game1 has no `stream` block"),
        ("generate --stream", "needs a load"),
        ("run devices --job-log jobs.csv", "only a stream has a job log"),
        ("check --jobs --worker true", "give one at a time"),
    ],
)
def test_what_cannot_be_done_is_refused_and_writes_nothing(tmp_path, arguments, cause):
    assert cause in fogshare(*arguments.split(), cwd=tmp_path, expect=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_stream_has_no_formula_to_solve():
    with pytest.raises(library.NoEquilibriumError, match="a stream measures its utility"):
        library.solve("street")


def test_a_generated_stream_is_the_one_that_an_experiment_generates(tmp_path):
    fogshare("generate", "--stream", "--load=0.8", "--seed=4", "--out=game.yaml", cwd=tmp_path)
    written = library.simulate(tmp_path / "game.yaml", rounds=3, seed=1).measures
    entry = {"generate": {"seed": 4, "load": 0.8, "stream": True}}
    frame = library.compare(entry, rounds=3, seeds=1, workers=1).to_frame()
    assert frame.on_time.tolist() == [written.on_time]


@pytest.mark.slow
def test_compare_ranks_dispatchers_beside_strategies_and_sees_an_edit(tmp_path):
    def compared():
        rivals = ["--strategy=budget,random", "--dispatcher=queue,random,my.py:Mine"]
        options = ["--rounds=4", "--seeds=2", "--table=table.md", "--json"]
        results = json.loads(fogshare("compare", "street", *rivals, *options, cwd=tmp_path).stdout)
        return {row["strategy"]: row for row in results["results"]}, results["cells_reused"]

    (tmp_path / "my.py").write_text(MINE.format("self.DROP"))
    rows, _ = compared()
    assert list(rows) == ["budget", "random", "queue", "random (dispatcher)", "my.py:Mine"]
    assert [row["dispatcher"] for row in rows.values()][:4] == ["shares"] * 2 + ["queue", "random"]
    alone = library.simulate_seeds("street", [1, 2], dispatcher="queue", rounds=4)
    assert rows["queue"]["measures"]["on_time"]["values"] == [x.measures.on_time for x in alone]
    assert "my.py:Mine" in [line for line in (tmp_path / "table.md").open() if "|" in line][-1]
    (tmp_path / "my.py").write_text(MINE.format(5))
    rows, reused = compared()
    assert reused == 4 and rows["my.py:Mine"]["measures"]["on_time"]["mean"] > 0


@pytest.mark.slow
def test_a_class_is_compared_in_other_processes_at_another_load_and_drawn(tmp_path):
    class Last(library.Dispatcher):
        def choose(self, job, nodes):
            return len(nodes.names) - 1

    games = [{"preset": "street", "load": load, "label": str(load)} for load in (0.05, 0.9)]
    comparison = library.compare(games, dispatchers=[Last, "shares"], rounds=4, seeds=2, workers=2)
    on_time = comparison.to_frame().groupby(["scenario", "strategy"]).on_time.mean()
    assert on_time["0.05", "Last"] > 0.95 > 0.5 > on_time["0.9", "Last"]
    comparison.plot(tmp_path / "curves.svg")
    assert "Last" in (tmp_path / "curves.svg").read_text()
