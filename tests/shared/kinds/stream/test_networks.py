"""Jobs across a network, against sums done by hand and the formulas for queues."""

import numpy as np
import pytest

import fogshare
from shared.scenario.dispatcher_names import BUILT_IN_DISPATCHERS
from tests.support.commands import ROOT
from tests.support.streams import link, log_of, networked, places, rows

DIRECT = [link("o", "a")]


def log(*arguments, **options):
    return fogshare.simulate(networked(*arguments, **options)).jobs


def cut(round, source="o", target="a", **fields):
    return {"round": round, "link": {"from": source, "to": target} | (fields or {"cut": True})}


def test_a_job_is_sent_hop_by_hop_runs_by_its_work_and_comes_back():
    links = [link("o", "m", 100, 0.25, joules_per_byte=0.01), link("a", "m", 50, 0.5)]
    node = {"speed": 10, "watts": {"idle": 1, "busy": 3}}
    stream = {"work": 30, "result_bytes": 10, "costs": {"second": 0.5, "joule": 2}}
    run = fogshare.simulate(networked([0], [node], links, stream=stream), keep_history=True)
    there, back = 1 + 0.25 + 2 + 0.5, 0.2 + 0.5 + 0.1 + 0.25
    assert rows(run.jobs, "origin", "started", "ended") == [("o", there, there + 3 + back)]
    joules = 3 * 2 + 110 * 0.01
    assert run.measures.joules_per_job == pytest.approx(joules)
    asking = 0.1 * run.history.request.item()
    assert run.history.utility.item() == pytest.approx(1 - 0.5 * 7.8 - 2 * joules - asking)
    flows = [(x.source + x.target, x.jobs, x.bytes) for x in run.measures.links]
    assert flows == [("om", 1, 100), ("mo", 1, 10), ("am", 1, 10), ("ma", 1, 100)]
    assert run.measures.links[3].busy == pytest.approx(2 / 7.8)


def test_without_a_round_trip_a_job_ends_at_its_node():
    links = [link("o", "a", delay=2, one_way=True)]
    assert rows(log([0], [1], links, round_trip=False), "ended") == [(4,)]


def test_jobs_take_turns_on_a_link_but_not_in_its_delay():
    jobs = log([0, 0, 0.5], [{"seconds": [0], "slots": 9}], [link("o", "a", delay=10)])
    assert rows(jobs, "started", "ended") == [(11, 21), (12, 22), (13, 23)]


def test_each_direction_has_the_whole_bandwidth():
    nodes = [{"seconds": [0, None]}, {"seconds": [None, 0], "site": "o"}]
    options = {"trace": {"task": ["t1", "t2"]}, "stream": {"origin": ["o", "a"]}}
    assert rows(log([0, 0], nodes, DIRECT, round_trip=False, **options), "ended") == [(1,), (1,)]


def test_a_job_takes_the_fewest_hops_and_of_those_the_least_delay():
    quick = [link("o", "x"), link("x", "y"), link("y", "a")]
    two_hops = [link("o", "p", delay=7), link("p", "a"), link("o", "q", delay=5), link("q", "a")]
    assert rows(log([0], [0], quick + two_hops), "started") == [(7,)]


def test_a_node_at_the_origin_needs_no_link_and_its_name_stands_for_its_site():
    nodes = [{"seconds": [1], "site": "o"}, {"seconds": [1], "site": "far"}]
    jobs = log([0, 0], nodes, [link("o", "far", delay=9)], "local", stream={"origin": "a"})
    assert rows(jobs, "node", "origin", "ended") == [("a", "o", 1), ("a", "o", 2)]


def test_a_reservation_holds_the_whole_path_for_the_whole_trip():
    links = [link("o", "m", 100, 0.5), link("m", "a", 60, 0.5)]
    trace = {"bandwidth": [50, 20, 10, 60]}
    jobs = log([0, 0.1, 0.2, 30], [0], links, trace=trace, round_trip=False)
    ends = [(5, None), (0.1, "link full"), (21.2, None), (round(30 + 200 / 60 + 1, 9), None)]
    assert rows(jobs, "ended", "reason") == ends


def test_ten_tenths_of_a_link_fit_in_it():
    jobs = log([0] * 11, [0], [link("o", "a", 1)], stream={"bandwidth": 0.1})
    assert jobs.status.tolist() == ["on_time"] * 10 + ["dropped"]


def test_a_sharing_job_gets_what_the_reservations_leave():
    # It has 50 bytes left at 0.5 s, has no bandwidth until 1.5 s, and then all of it again.
    jobs = log([0, 0.5], [0], DIRECT, trace={"bandwidth": [None, 100]})
    assert rows(jobs, "started") == [(2,), (1.5,)]


@pytest.mark.parametrize("has_network", [True, False])
def test_a_buffer_counts_only_the_jobs_that_wait(has_network):
    arguments = [0, 0, 0, 0, 1.5, 2.5], [{"seconds": [1], "buffer": 100}]
    trace = {"bytes": [900, 60, 50, 40, 61, 100]}
    jobs = (
        log(*arguments, DIRECT, trace=trace, stream={"origin": "a"})
        if has_network
        else log_of(*arguments, trace=trace)
    )
    full = "buffer full"
    assert rows(jobs, "ended", "reason") == [
        (1, None),
        (2, None),
        (0, full),
        (3, None),
        (1.5, full),
        (4, None),
    ]


def test_seconds_hold_where_a_node_has_them_and_work_where_it_has_a_speed():
    nodes = [{"seconds": [2], "speed": 1}, {"speed": 10}]
    trace = {"work": [10, 30, 50, 70], "size": [1, 1, 1.5, 2]}
    changes = [{"round": 21, "node": "b", "speed": 5}]
    jobs = log_of([0, 10, 20, 30], nodes, trace=trace, changes=changes)
    assert rows(jobs, "node", "seconds") == [("a", 2), ("b", 3), ("a", 3), ("b", 28)]


def test_a_job_that_is_dropped_under_way_frees_the_link():
    jobs = log([0, 0, 0], [0], DIRECT, trace={"deadline": [0.25, 0.5, 9]})
    assert rows(jobs, "ended", "reason") == [(0.25, "deadline"), (0.5, "deadline"), (1.5, None)]


def test_a_result_that_comes_at_the_very_deadline_is_on_time():
    jobs = log([0, 10], [1], [link("o", "a", delay=0.5)], trace={"deadline": [3, 2.75]})
    assert rows(jobs, "status", "ended") == [("on_time", 3), ("dropped", 12.75)]


def test_a_slowed_link_sends_the_rest_of_a_job_slowly():
    changes = [cut(2, "a", "o", bandwidth=10, delay=1)]
    assert rows(log([0.5, 1], [0], DIRECT, changes=changes), "started") == [(7,), (17,)]


@pytest.mark.parametrize("bandwidth", [None, 100])
def test_a_cut_link_loses_its_jobs_which_then_go_round_it(bandwidth):
    links, stream = [*DIRECT, link("o", "x"), link("x", "a")], {"bandwidth": bandwidth}
    jobs = log([0.5, 2], [0], links, changes=[cut(2)], stream=stream | {"attempts": 2})
    assert rows(jobs, "started", "attempts")[0] == (3, 2)
    jobs = log([0.5, 2], [0], links, changes=[cut(2)], stream=stream | {"attempts": 1})
    assert rows(jobs, "ended", "reason") == [(1, "link cut"), (4, None)]


def test_a_result_without_a_way_back_is_lost():
    jobs = log([0], [2], DIRECT, changes=[cut(3)], rounds=4, stream={"attempts": 1})
    assert rows(jobs, "started", "ended", "reason") == [(1, 3, "link cut")]


@pytest.mark.parametrize("dispatcher", sorted({*BUILT_IN_DISPATCHERS} - {"local"}))
def test_jobs_that_are_cut_off_wait_for_the_link_and_hold_up_no_others(dispatcher):
    trace = {"origin": ["o", "o", "a", "a"], "deadline": [None, 0.5, None, None]}
    changes, links = [cut(1), cut(9, cut=False)], [link("o", "a", 1e9)]
    jobs = log([0, 0, 0, 0], [1], links, dispatcher, trace=trace, changes=changes, rounds=10)
    assert jobs.ended.round(3).tolist() == [9, 0.5, 1, 2]


def test_fastest_idle_counts_a_node_as_idle_until_a_job_has_reached_it():
    nodes = [{"seconds": [5]}, {"seconds": [9], "site": "o"}]
    assert places(log([0, 0.5, 1.5, 1.6], nodes, DIRECT, "fastest_idle")) == "aabb"


def test_earliest_finish_counts_the_trips_and_the_queue_on_the_link():
    nodes = [{"seconds": [0.5], "slots": 9}, {"seconds": [3], "site": "o"}]
    assert places(log([0] * 5, nodes, DIRECT, "earliest_finish")) == "aabaa"


@pytest.mark.parametrize("dispatcher", ["shares", "auction"])
def test_our_dispatchers_send_no_job_that_has_no_room(dispatcher):
    nodes = [{"seconds": [1], "buffer": 150}, {"seconds": [2], "buffer": 0}]
    links, stream = [*DIRECT, link("o", "b", 50)], {"bandwidth": 50}
    arguments = np.linspace(0, 10, 40).tolist(), nodes, links
    assert set(log(*arguments, stream=stream).reason.dropna()) == {"link full"}
    assert set(log(*arguments, dispatcher, stream=stream).status) == {"on_time"}
    too_wide = log([0, 0], nodes, links, dispatcher, trace={"bandwidth": [101, 50]})
    assert rows(too_wide, "reason") == [("dispatcher",), (None,)]


@pytest.mark.parametrize("dispatcher", ["shares", "auction", "earliest_finish"])
def test_a_far_node_is_kept_busy_though_a_trip_is_ten_times_a_job(dispatcher):
    game = networked([0], [0.1], [link("o", "a", 1e9, 0.5)], dispatcher, stream={"rate": [8]})
    jobs = fogshare.simulate(game, rounds=100).jobs
    assert jobs[jobs.arrived > 30].latency.mean() < 1.1 + 2 * 0.2  # M/D/1 waits 0.2 s


def test_a_users_dispatcher_sees_the_bytes_the_work_and_the_trips():
    seen = []

    class Spy(fogshare.Dispatcher):
        def choose(self, job, nodes):
            seen.append(
                [job.origin, job.bytes, job.work, *nodes.seconds, *nodes.delay, *nodes.backlog]
            )
            return 0

    nodes, links = [{"speed": 1}, {"seconds": [7], "site": "o"}], [link("o", "a", delay=0.5)]
    log([0, 0], nodes, links, Spy, trace={"work": [4, 2]})
    assert seen == [["o", 100, 4, 4, 7, 2, 0, 0, 0], ["o", 100, 2, 2, 7, 3, 0, 3, 0]]


@pytest.mark.parametrize("load", [0.5, 0.8])
def test_a_link_is_a_queue_with_the_pollaczek_khinchine_mean(load):
    """Two tasks of 0.5 and 2 s on the link make an M/G/1 queue."""
    rates, seconds = load * np.array([2, 1]) / 3, np.array([0.5, 2])
    game = {
        "rounds": 200,
        "round_interval": 500,
        "stream": {"rate": rates, "origin": "o", "bytes": 100 * seconds, "dispatcher": "random"},
        "network": {"links": [link("o", "a", delay=3)], "round_trip": False},
        "nodes": [{"name": "a", "seconds": [0, 0], "strategy": "constant"}],
    }
    measures = fogshare.simulate(game).measures
    wait = rates @ seconds**2 / (2 * (1 - load))
    assert measures.latency_mean - 3 - 1 == pytest.approx(wait, rel=0.05)
    assert measures.links[0].busy == pytest.approx(load, rel=0.02)


def test_reservations_are_lost_by_erlangs_formula():
    stream = {"rate": [2], "bandwidth": 25, "bytes": 37.5}  # four circuits, offered 3 erlangs
    game = networked([0], [0], DIRECT, stream=stream, rounds=100, round_interval=200)
    terms = np.cumprod([1, 3, 3 / 2, 3 / 3, 3 / 4])
    assert fogshare.simulate(game).measures.dropped == pytest.approx(
        terms[-1] / terms.sum(), rel=0.04
    )


def wild_network(rng, dispatcher):
    def some(*choices):
        return [choices[k] for k in rng.integers(len(choices), size=3)]

    sites = "opabc"
    pairs = [(x, y) for k, x in enumerate(sites) for y in sites[k + 1 :]]
    chosen = [(x, y) for x, y in pairs if x == "o" or rng.random() < 0.4]
    links = [
        link(*ends, rng.choice([300, 3000]), rng.choice([0, 0.1]), joules_per_byte=1)
        for ends in chosen
    ]
    nodes = [
        {"speed": 10, "buffer": 150, "slots": 2, "last_round": 6},
        {
            "seconds": [0.1, None, 0.2],
            "link": {"delay": 0.01},
            "faults": {"crashes": [{"at": 3, "seconds": 2}]},
        },
        {"speed": 30, "buffer": 0, "faults": {"fail": 0.1, "hang": 0.02}, "strategy": "budget"},
    ]
    stream = {
        "rate": [8] * 3,
        "origin": some(*"opa"),
        "bytes": some(0, 50, 100),
        "work": some(1, 3),
        "bandwidth": some(None, 200),
        "result_bytes": some(0, 20),
        "deadline": some(None, 0.5, 3),
        "overdue": rng.choice(["drop", "finish"]),
        "timeout": 2,
        "spread": 0.3,
        "costs": {"second": rng.choice([0, 1])},
    }
    settings = {"cut": True}, {"cut": False}, {"bandwidth": 100}
    changes = [
        cut(rng.integers(1, 10), *chosen[rng.integers(len(chosen))], **settings[k % 3])
        for k in range(9)
    ]
    options = {"stream": stream, "rounds": 10, "changes": changes, "trace": {"task": ["t1"]}}
    return networked([0], nodes, links, dispatcher, round_trip=rng.random() < 0.7, **options)


@pytest.mark.parametrize("dispatcher", BUILT_IN_DISPATCHERS)
def test_every_job_ends_once_whatever_befalls_the_network(dispatcher):
    for seed in range(12):
        run = fogshare.simulate(
            wild_network(np.random.default_rng(seed), dispatcher), keep_history=True
        )
        jobs, records = run.jobs, run.history.jobs
        assert jobs.id.tolist() == list(range(1, run.measures.offered + 1)) and len(jobs) > 150
        assert (jobs.ended >= jobs.arrived).all() and (jobs.attempts <= 3).all()
        assert not (jobs.latency > jobs.deadline + 1e-9)[jobs.status == "on_time"].any()
        assert records.link_joules.sum() <= records.link_bytes.sum() + 1e-6
        assert np.isfinite(run.history.utility).all()


def changed(**fields):
    nodes = [{"name": "pi", "speed": 1}, {"name": "big", "site": "cloud", "speed": 9}]
    stream = {"rate": [1], "origin": "camera", "work": 1} | fields.pop("stream", {})
    network = {"links": fields.pop("links", [link("camera", "pi"), link("pi", "cloud")])}
    return {"stream": stream, "network": network, "nodes": nodes} | fields


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (changed(links=[{"from": "camera", "to": "pi"}]), r"links\[0\].bandwidth: is missing"),
        (changed(links=[link("camera", "pi", 0)]), "bandwidth: should be greater than 0"),
        (changed(links=[{"form": "a", "to": "b"}]), "did you mean 'from'"),
        (changed(links=[link("pi", "pi")]), "leads from 'pi' to itself"),
        (changed(links=[link("pi", "x"), link("x", "pi")]), "both lead from 'pi' to 'x'"),
        (
            changed(links=[link("camera", "pi"), link("pi", "clod")]),
            "site 'cloud'; did you mean 'clod'",
        ),
        (changed(links=[link("camera", "pi"), link("pii", "cloud")]), "'big' cannot be reached"),
        (
            changed(links=[link("camera", "pi"), link("cloud", "pi", one_way=True)]),
            "'big' cannot be",
        ),
        (
            changed(links=[link("camera", "pi"), link("pi", "cloud", one_way=True)]),
            "no way back from the site 'cloud'",
        ),
        (changed(stream={"origin": "camra"}), "no site 'camra'; did you mean 'camera'"),
        (changed(stream={"origin": None}), "stream.origin: is missing"),
        (changed(stream={"work": None}), "stream.work: a job of task 't1' has none"),
        (changed(stream={"work": 1e18}), "would take over"),
        (changed(stream={"bytes": 1e18}), "would take over"),
        (changed(stream={"bytes": [1, 2]}), "should have one value for each"),
        (changed(stream={"open": 1}), "would have no site"),
        (changed(changes=[cut(2, "camera", "cloud")]), "no link leads from 'camera' to 'cloud'"),
        (changed(changes=[cut(2, "pi", "clod")]), "no site 'clod'; did you mean 'cloud'"),
        (changed(changes=[cut(2, "pi", "cloud", cut=None)]), "should set bandwidth, delay or cut"),
        (changed(changes=[cut(2, "pi", "cloud") | {"node": "pi"}]), "a node or a link, not both"),
        (changed(changes=[{"round": 2, "node": "pi", "seconds": [1]}]), "goes by `speed`"),
        (changed(network=None, stream={"origin": "pi"}), r"nodes\[1\].site: needs a `network`"),
        ({"preset": "street", "changes": [cut(2)]}, r"changes\[0\].link: needs a `network`"),
        ({"preset": "devices", "network": {"links": DIRECT}}, "network: needs a `stream`"),
        ({"preset": "game1", "changes": [cut(2)]}, "link: needs a `stream`"),
        ({"jobs": {"deadline": 1}, "nodes": [{"buffer": 0}]}, "buffer: needs a `stream`"),
    ],
)
def test_a_faulty_network_is_refused(game, cause):
    with pytest.raises(fogshare.InputError, match=cause):
        fogshare.load_scenario(game)


def test_an_origin_needs_a_node():
    links = [link("camera", "pi"), link("pi", "cloud"), link("x", "y")]
    with pytest.raises(fogshare.InputError, match="no node can be reached from the origin 'x'"):
        fogshare.load_scenario(changed(links=links, stream={"rate": [1, 1], "origin": ["pi", "x"]}))


def test_a_trace_file_gives_each_job_its_own_sizes_or_leaves_it_those_of_its_task(tmp_path):
    lines = "time,origin,bytes,work,result_bytes,bandwidth\n0,o,200,2e10,100,\n10,o,,,,50\n"
    (tmp_path / "jobs.csv").write_text(lines)
    game = networked([0], [{"speed": 1e10}], DIRECT, stream={"work": 5e9})
    game["stream"]["trace"] = str(tmp_path / "jobs.csv")
    assert rows(fogshare.simulate(game).jobs, "started", "ended") == [(2, 5), (12, 12.5)]


@pytest.mark.parametrize("dispatcher", ["shares", "auction"])
def test_in_tiers_each_task_finds_its_tier(dispatcher):
    measures = fogshare.simulate("tiers", dispatcher=dispatcher, seed=5).measures
    tiers = np.array(measures.nodes)[np.argmax(measures.work, 0)].tolist()
    assert (tiers[0], tiers[1], tiers[3]) == ("camera", "edge", "cloud")
    assert measures.recent_on_time > 0.99


@pytest.mark.parametrize("dispatcher", ["shares", "auction"])
def test_jobs_return_to_the_cloud_once_its_link_is_mended(dispatcher):
    changes = [cut(10, "edge", "cloud"), cut(30, "edge", "cloud", cut=False)]
    game = {"preset": "tiers", "rounds": 80, "changes": changes}
    jobs = fogshare.simulate(game, dispatcher=dispatcher).jobs.query("task == 'transcribe'")
    assert "cloud" not in set(jobs.query("10 < arrived < 28").node)
    assert (jobs.query("arrived > 60").status == "on_time").mean() > 0.97


def test_the_manuals_times_for_tiers_are_those_of_a_lone_job():
    game = fogshare.load_scenario("tiers").model_dump()
    page = (ROOT / "docs/networks.md").read_text(encoding="utf-8").replace("*", "")
    del game["stream"]["rate"], game["stream"]["deadline"]
    for task, origin in zip(game["tasks"], game["stream"]["origin"], strict=True):
        stream, times = game["stream"] | {"spread": 0, "trace": {"time": [0], "task": [task]}}, []
        for name in (origin, "edge", "cloud"):
            alone = [node for node in game["nodes"] if node["name"] == name]
            measures = fogshare.simulate(game | {"stream": stream, "nodes": alone}).measures
            times.append(f"{measures.latency_mean * 1000 + 1e-6:,.0f} ms")
        assert " | ".join(times) in page
