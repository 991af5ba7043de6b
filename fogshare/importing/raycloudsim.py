"""Reads a network of RayCloudSim or T-NATE, with the rules by which T-NATE's simulator plays it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from fogshare.importing.globe import Position, is_on_earth, kilometres
from fogshare.importing.sites import Sites, tidy
from shared import limits
from shared.errors import InputError, within
from shared.parsing.documents import read_document
from shared.parsing.names import Name
from shared.parsing.validation import StrictModel
from shared.scenario.parts import Amount, Positive, Quantity, Seconds

# T-NATE's rules count each distance twice, and round both results to three decimals.
_KM_A_SECOND, _JOULES_A_KM = 5e4, 8e-5
# Its score is the mean of dropped / 0.001889, latency / 4.394 and joules / 260.5.
_RULES = {
    "overdue": "finish",
    "spread": 0,
    "attempts": 1,
    "penalty": 176,
    "costs": {"second": 0.0759, "joule": 0.00128},
}
_USUAL_ORIGIN = "e0"


class _Entry(StrictModel):
    """The files have further fields, such as a place's name."""

    model_config = ConfigDict(extra="ignore")


class _Node(_Entry):
    NodeName: Name
    NodeId: int
    MaxCpuFreq: Quantity
    MaxBufferSize: Quantity
    IdleEnergyCoef: Amount
    ExeEnergyCoef: Amount
    LocX: float | None = None
    LocY: float | None = None

    @property
    def position(self) -> Position | None:
        return None if self.LocX is None or self.LocY is None else (self.LocX, self.LocY)


class _Edge(_Entry):
    EdgeType: Literal["Link", "SingleLink"]
    SrcNodeID: int
    DstNodeID: int
    Bandwidth: Positive | Annotated[list[Positive], Field(min_length=2, max_length=2)]
    BaseLatency: Seconds | None = None


class _Config(_Entry):
    Nodes: list[_Node] = Field(min_length=1, max_length=limits.MAX_NODES, fail_fast=True)
    Edges: list[_Edge] = Field(min_length=1, max_length=limits.MAX_LINKS, fail_fast=True)
    BaseLatencyType: str | None = None


def read_config(path: Path) -> Sites:
    config = _Config.parse(read_document(path), str(path))
    for field in ("NodeId", "NodeName"):
        [(value, count)] = Counter(getattr(node, field) for node in config.Nodes).most_common(1)
        if count > 1:
            raise InputError(f"{path}: {count} nodes have the {field} {value!r}")
    positions, note = _positions(config)
    with within(str(path)):
        links = [*_links(config, positions)]
    notes = [
        "Rules: T-NATE's. A node runs one job at a time, for TaskSize x CyclesPerBit / MaxCpuFreq. "
        "A job reserves its TransBitRate on its path, is dropped if a link or its node's buffer "
        "has no room, and runs to its end if it is late. No result comes back.",
        "Units are the files' own. `costs` and `penalty` are the weights of T-NATE's score.",
        note,
    ]
    nodes = {node.NodeName: _fields_of(node) for node in config.Nodes if node.MaxCpuFreq}
    if routers := len(config.Nodes) - len(nodes):
        notes.append(f"Sites with a MaxCpuFreq of 0 only pass jobs on: {routers:,} of them.")
    has_usual = any(node.NodeName == _USUAL_ORIGIN for node in config.Nodes)
    return Sites(nodes, links, notes, False, _RULES, _USUAL_ORIGIN if has_usual else None)


def _fields_of(node: _Node) -> dict[str, Any]:
    watts = {"idle": tidy(node.IdleEnergyCoef), "busy": tidy(node.ExeEnergyCoef)}
    return {"speed": tidy(node.MaxCpuFreq), "buffer": tidy(node.MaxBufferSize), "watts": watts}


def _positions(config: _Config) -> tuple[dict[int, Position], str]:
    """Those that are on the Earth, by the nodes' ids, and a note on them."""
    given = {node.NodeId: node.position for node in config.Nodes if node.position}
    otherwise = "costs no energy, and has no delay but its BaseLatency"
    if not given:
        return {}, f"The nodes have no coordinates, so a link {otherwise}."
    if config.BaseLatencyType not in (None, "haversine") or not all(
        map(is_on_earth, given.values())
    ):
        return {}, f"LocX and LocY are no latitude and longitude, so a link {otherwise}."
    note = "A link's delay and energy follow from LocX as a latitude and LocY as a longitude."
    if lacking := len(config.Nodes) - len(given):
        note += f" A link to one of the {lacking:,} nodes without them {otherwise}."
    return given, note


def _links(config: _Config, positions: dict[int, Position]) -> Iterator[dict[str, Any]]:
    names, seen = {node.NodeId: node.NodeName for node in config.Nodes}, set[tuple[int, int]]()
    for at, edge in enumerate(config.Edges):
        ends = edge.SrcNodeID, edge.DstNodeID
        for id in set(ends) - names.keys():
            raise InputError(f"Edges[{at}]: no node has the NodeId {id}")
        ways = [ends] if edge.EdgeType == "SingleLink" else [ends, ends[::-1]]
        if ends[0] == ends[1] or seen.intersection(ways):
            fault = "is a loop" if ends[0] == ends[1] else "repeats an earlier edge"
            raise InputError(f"Edges[{at}]: from {ends[0]} to {ends[1]} {fault}")
        seen.update(ways)
        rates = edge.Bandwidth if isinstance(edge.Bandwidth, list) else [edge.Bandwidth]
        if len(rates) > len(ways):
            raise InputError(f"Edges[{at}].Bandwidth: a SingleLink has one, not a pair")
        km = 2 * kilometres(*(positions[id] for id in ends)) if positions.keys() >= {*ends} else 0
        delay = round(km / _KM_A_SECOND, 3) if edge.BaseLatency is None else edge.BaseLatency
        further = {"delay": delay, "joules_per_byte": round(km * _JOULES_A_KM, 3)}
        further["one_way"] = len(rates) == len(ways)
        for (source, target), rate in zip(ways, rates, strict=False):
            link = {"from": names[source], "to": names[target], "bandwidth": tidy(rate)}
            yield link | {name: value for name, value in further.items() if value}
