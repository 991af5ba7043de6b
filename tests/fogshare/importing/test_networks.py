"""`fogshare import` of networks: RayCloudSim's and T-NATE's files, GraphML and GML."""

import json
import math

import numpy as np
import pytest

import fogshare
from benchmarks import offloading
from fogshare.importing.files import import_game
from fogshare.importing.options import ImportOptions
from tests.support.commands import REFERENCE
from tests.support.commands import fogshare as command

DEGREE_KM = 6371 * math.pi / 180
HEADER = "TaskName,GenerationTime,TaskSize,CyclesPerBit,TransBitRate,DDL"
JOBS = f"{HEADER}\nt1,1.5,100,30,50,4\nt0,0,80,10,20,60\n"


def node(id, name, speed, **more):
    energy = {"IdleEnergyCoef": 1, "ExeEnergyCoef": 5, "MaxBufferSize": 90}
    return {"NodeId": id, "NodeName": name, "MaxCpuFreq": speed, "Location": "?"} | energy | more


def config(edge=(), far=(), **more):
    nodes = [node(0, "e0", 100, LocX=0, LocY=0), node(7, "f0", 1000, LocX=0, LocY=90) | dict(far)]
    link = {"EdgeType": "Link", "SrcNodeID": 0, "DstNodeID": 7, "Bandwidth": 100} | dict(edge)
    return {"Nodes": nodes, "Edges": [link]} | more


GML = """graph [
  Network "A graph [ of ours"
  node [ id 0 label "Zürich &amp; lake" Latitude 0.0 Longitude 0.0 Internal 1 ]
  node [ id 1 label "None" Latitude 9 Longitude 0 hyperedge 1 ]
  node [ id 2 label "None" Internal 0 ]
  node [ id 3 label "Bern" speed 5.0e9 slots 2 ]
  node [ id 4 label "Island" ]
  edge [ source 0 target 1 LinkSpeedRaw 8000000.0 ]
  edge [ source 1 target 0 LinkLabel "16 Mbps" ]
  edge [ source 1 target 2 LinkLabel "<10 Gbps" ]
  edge [ source 1 target 3 LinkSpeedRaw 80000000 ]
  edge [ source 3 target 3 ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="l" for="node" attr.name="label" attr.type="string"/>
  <key id="n" for="node" attr.name="Latitude" attr.type="double"/>
  <key id="e" for="node" attr.name="Longitude" attr.type="double"/>
  <key id="i" for="node" attr.name="Internal" attr.type="int"/>
  <key id="h" for="node" attr.name="hyperedge" attr.type="int"/>
  <key id="v" for="node" attr.name="speed" attr.type="double"/>
  <key id="s" for="node" attr.name="slots" attr.type="int"/>
  <key id="r" for="edge" attr.name="LinkSpeedRaw" attr.type="double"/>
  <key id="t" for="edge" attr.name="LinkLabel" attr.type="string"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="l">Zürich &amp; lake</data>
      <data key="n">0</data><data key="e">0</data></node>
    <node id="1"><data key="l">None</data>
      <data key="n">9</data><data key="e">0</data><data key="h">1</data></node>
    <node id="2"><data key="l">None</data><data key="i">0</data></node>
    <node id="3"><data key="l">Bern</data><data key="v">5e9</data><data key="s">2</data></node>
    <node id="4"><data key="l">Island</data></node>
    <edge source="0" target="1"><data key="r">8000000.0</data></edge>
    <edge source="1" target="0"><data key="t">16 Mbps</data></edge>
    <edge source="1" target="2"><data key="t">&lt;10 Gbps</data></edge>
    <edge source="1" target="3"><data key="r">80000000</data></edge>
    <edge source="3" target="3"/>
  </graph>
</graphml>
"""


@pytest.fixture
def imported(saved):
    def read(network, jobs=JOBS, name="config.json", **options):
        file = saved(name, network if isinstance(network, str) else json.dumps(network))
        asked = ImportOptions((saved("jobs.csv", jobs),) if jobs else (), **options)
        return fogshare.load_scenario(saved("game.yaml", import_game([file], asked).to_yaml()))

    return read


def test_its_jobs_play_by_t_nates_rules(imported):
    run = fogshare.simulate(imported(config()), dispatcher="fastest_idle")
    delay, joules = round(2 * 90 * DEGREE_KM / 5e4, 3), round(2 * 90 * DEGREE_KM * 8e-5, 3)
    # The second overtakes the first, which waits for it, and it is late but runs to its end.
    assert run.jobs.ended.tolist() == pytest.approx([6.5 + delay + 0.8, 3.5 + delay + 3])
    assert run.jobs.status.tolist() == ["on_time", "late"]
    assert run.measures.joules_per_job == pytest.approx((3.8 * 4 + 180 * joules) / 2)


def test_a_pair_of_bandwidths_a_base_latency_and_plane_coordinates(imported):
    network = config({"Bandwidth": [10, 20], "BaseLatency": 2}, {"LocX": 99.5})
    links = [x.model_dump() for x in imported(network).network.links]
    common = {"delay": 2, "one_way": True}
    assert links == [
        {"from": "e0", "to": "f0", "bandwidth": 10, **common},
        {"from": "f0", "to": "e0", "bandwidth": 20, **common},
    ]


def test_tasks_are_origins_and_ranges_of_size(imported):
    rng = np.random.default_rng(1)
    sizes, rates = rng.integers(10, 99, (2, 3100))
    origins = ["e0"] * 3000 + ["f0"] * 100
    lines = (f"t,{k},{sizes[k]},7,{rates[k]},9,{origins[k]}\n" for k in range(3100))
    game = imported(config(), f"{HEADER},SrcName\n" + "".join(lines))
    trace, origin_of = game.stream.trace, dict(zip(game.tasks, game.stream.origin, strict=True))
    assert [origin_of[task] for task in trace.task] == origins
    assert 12 < len(game.tasks) <= 16 and game.tasks[-1] == "f0" and game.round_interval == 100
    work, task = np.array(trace.work), np.array(trace.task)
    fifths = [work[np.char.startswith(task, f"e0-work{k}")] for k in range(1, 6)]
    assert all(500 < len(each) < 700 for each in fifths)
    assert all(fifths[k].max() < fifths[k + 1].min() for k in range(4))


def test_options_change_the_pace_the_deadline_and_the_nodes(imported):
    game = imported(config(), scale=3, deadline=7, nodes="f0", every=2)
    assert (game.stream.trace.time, game.stream.deadline) == ([0, 0.5], 7)
    assert (game.names, game.round_interval, game.stream.trace.deadline) == (["f0"], 2, None)
    assert imported(config(), load=0.5).stream.trace.time[1] == pytest.approx(3800 / 1100 / 0.5)


@pytest.mark.parametrize(("name", "text"), [("a.gml", GML), ("a.graphml", GRAPHML)])
def test_a_topology_of_the_zoo_is_read_with_all_its_habits(imported, name, text):
    game, delay = imported(text, None, name, load=0.1), round(9 * DEGREE_KM / 2e5, 6)
    assert [(x.name, x.speed, x.slots) for x in game.nodes] == [
        ("Zürich & lake", 1e9, 1),
        ("Bern", 5e9, 2),
    ]
    assert [(x.source, x.target, x.bandwidth, x.delay) for x in game.network.links] == [
        ("Zürich & lake", "None 1", 3e6, delay),
        ("None 1", "None 2", 2e6, delay),
        ("None 1", "Bern", 1e7, delay),
    ]
    assert sum(game.stream.rate) * game.stream.work == pytest.approx(0.1 * 11e9)
    assert fogshare.simulate(game, rounds=5).measures.on_time > 0.99


def test_a_topology_takes_a_table_of_jobs_or_chosen_origins(imported):
    game = imported(GML, f"{HEADER},SrcName\nt,0,1,1,1,9,None 2\n", "a.gml")
    assert game.stream.origin == ["None 2"]
    assert imported(GML, None, "a.gml", tasks="Bern").stream.origin == ["Bern"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([config(), None], "needs its jobs"),
        ([""], "config.json: is empty"),
        ([config({"DstNodeID": 3})], r"Edges\[0\]: no node has the NodeId 3"),
        ([config({"DstNodeID": 0})], "is a loop"),
        ([config({"Bandwidth": 0})], r"Edges\[0\].Bandwidth.*greater than 0"),
        ([config({"EdgeType": "Radio"})], "EdgeType: should be 'Link' or 'SingleLink'"),
        ([config({"EdgeType": "SingleLink", "Bandwidth": [1, 2]})], "has one, not a pair"),
        ([config(far={"NodeId": 0})], "2 nodes have the NodeId 0"),
        ([config(far={"MaxCpuFreq": "fast"})], r"Nodes\[1\].MaxCpuFreq: should be a valid number"),
        ([config({"EdgeType": "SingleLink", "SrcNodeID": 7, "DstNodeID": 0})], "cannot be reached"),
        ([{"Nodes": config()["Nodes"]}], "Edges: is missing"),
        ([config(), JOBS.replace("TaskSize", "Tasksise")], "no column 'TaskSize'"),
        ([config(), f"{HEADER},SrcNam\nt,0,1,1,1,1,e0\n"], "did you mean 'SrcName'"),
        ([config(), f"{HEADER},SrcName\nt,0,1,1,1,1,f9\n"], "line 2, column 'SrcName': no link"),
        ([config(), JOBS.replace(",20,", ",0,")], "line 3, column 'TransBitRate'"),
        ([GML, JOBS, "a.gml"], "needs a column 'SrcName'"),
        ([GML[:-9], None, "a.gml"], "is not valid GML"),
        ([GML.replace("Latitude 9", "Latitude 99"), None, "a.gml"], "no place has Latitude 99"),
        ([GML.replace("80000000", '"fast"'), None, "a.gml"], "LinkSpeedRaw should be a number"),
        (["graph [ node [ id 0 ] ]", None, "a.gml"], "has no edge"),
        ([GRAPHML[:-30], None, "a.graphml"], "is not valid GraphML"),
        (
            [GRAPHML.replace("?>", '?><!DOCTYPE x [<!ENTITY a "b">]>'), None, "a.graphml"],
            "entities",
        ),
        (["", None, "a.graphml"], "is empty"),
    ],
)
def test_a_faulty_file_is_refused(imported, arguments, cause):
    with pytest.raises(fogshare.InputError, match=cause):
        imported(*arguments)


def test_the_command_says_what_it_assumed(saved, tmp_path):
    saved("a.gml", GML)
    said = command("import", "a.gml", "--out=net.yaml", cwd=tmp_path).stderr
    for note in ("Left out 1 site", "3 of 4 edges", "given 16 Mbit/s", "Parallel edges", "Poisson"):
        assert note in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "greedy"),
    [
        ("pakistan-8", (0.144, 4.431, 261.6)),
        ("pakistan-20", (37.41, 4.837, 296.1)),
        ("synthetic-50", (58.23, 4.449, 369.0)),
    ],
)
def test_the_published_benchmark(name, greedy):
    """The greedy rows are those of another simulator of events."""
    if not (folder := REFERENCE / "data/offloading" / name).exists():
        pytest.skip("the data is not here")
    game, at = offloading.imported(folder), offloading.SCORED.index(name)
    found = offloading.measured(game, "fastest_idle")
    row = 100 * found.dropped, found.latency_mean, found.joules_per_job
    assert row == pytest.approx(greedy, rel=0.01)
    for ours, theirs in (("shares, budget", "their MLP"), ("auction", "their T-NATE")):
        assert offloading.score(offloading.measured(game, ours)) < offloading.PUBLISHED[theirs][at]
