"""Reads a GraphML or GML topology, with the attributes of the Internet Topology Zoo."""

import html
import math
import re
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median
from typing import Any

import networkx as nx

from fogshare.importing.globe import Position, is_on_earth, kilometres
from fogshare.importing.sites import Sites, tidy
from shared import limits
from shared.errors import InputError, within
from shared.parsing.encoding import decode_blocks, read_bytes

USUAL_SPEED = 1e9
_USUAL_BITS, _USUAL_DELAY = 1e9, 0.005
_KM_A_SECOND = 200_000  # light in fibre
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SPEED_IN_LABEL = re.compile(r"(?<![\w.,<>-])(\d+(?:\.\d+)?) ?([kmgt])(?:b|bit)(?:ps|/s)\b", re.I)


def read_graph(path: Path, encoding: str | None) -> Sites:
    data = read_bytes(path, limits.MAX_SCENARIO_BYTES)
    text = "".join(decode_blocks([data], str(path), encoding or _declared_encoding(data)))
    with within(str(path)):
        graph, notes = _parsed(text, path.suffix.lower()), list[str]()
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        if not graph.number_of_edges():
            raise InputError("has no edge between two nodes")
        directed = graph.to_directed(as_view=True)
        largest = max(nx.strongly_connected_components(directed), key=len)
        if len(largest) < 2:
            raise InputError("its edges are directed, and none has a way back for the results")
        if left_out := [id for id in graph if id not in largest]:
            sites = "site" if len(left_out) == 1 else "sites"
            notes.append(f"Left out {len(left_out):,} {sites} that no path joins to the rest.")
            graph.remove_nodes_from(left_out)
        names = _names(graph)
        links = _links(graph, names, notes)
        nodes = {
            names[id]: _node(names[id], own) for id, own in graph.nodes(data=True) if _is_place(own)
        }
    if not nodes:
        raise InputError(f"{path}: every node is marked as external or as a junction")
    notes.append(
        f"Nodes: one at each of the {len(nodes):,} sites that are neither external nor a junction. "
        f"Unless the file gives `speed` and `slots`, it has one slot of speed {USUAL_SPEED:g}."
    )
    return Sites(nodes, links, notes)


def _declared_encoding(data: bytes) -> str | None:
    found = re.match(rb"""<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)["']""", data, re.I)
    return found[1].decode() if found else None


def _parsed(text: str, suffix: str) -> Any:
    if not text.strip():
        raise InputError("is empty")
    try:
        with warnings.catch_warnings(action="ignore"):
            if suffix == ".gml":
                return nx.parse_gml(_as_multigraph(text), label="id")
            if "<!ENTITY" in text:  # which could unfold without end
                raise ValueError("it declares entities")
            return nx.parse_graphml(text.lstrip(), force_multigraph=True)
    except Exception as error:  # the library raises all sorts for a file that it cannot read
        cause = str(error).partition("\n")[0][:200]
        if isinstance(error, KeyError | AttributeError | TypeError | IndexError | RecursionError):
            cause = f"it has an entry that does not belong there ({cause})"
        raise InputError(
            f"is not valid {'GML' if suffix == '.gml' else 'GraphML'}: {cause}"
        ) from None


def _as_multigraph(text: str) -> str:
    """The Zoo's files have parallel edges, and most do not say so, as the library demands."""
    text = re.sub(r"(?m)^[ \t]*multigraph[ \t]+\d+[ \t]*$", "", text)
    if re.search(r"\bmultigraph\s+1", text):
        return text
    return re.sub(r"(?m)^([^\"#\n]*?\bgraph\s*\[)", r"\1 multigraph 1 ", text, count=1)


def _names(graph: Any) -> dict[Any, str]:
    """A site has its label. Its id is added if another has that too."""

    def cleaned(text: object) -> str:
        letters = (x if x.isprintable() else " " for x in html.unescape(str(text)))
        return " ".join("".join(letters).split())

    longest = limits.MAX_NAME_LENGTH
    labels = {
        id: cleaned(own.get("label", ""))[:longest].strip() for id, own in graph.nodes(data=True)
    }
    counts, names = Counter(labels.values()), {}
    for id, label in labels.items():
        is_own = label and counts[label] == 1
        names[id] = label if is_own else f"{label[: longest // 2]} {cleaned(id)}"[:longest].strip()
    return names


def _number(own: dict[str, Any], key: str, owner: str, least: float = 0) -> float | None:
    if own.get(key, "") == "":
        return None
    try:
        if least <= (value := float(own[key])) <= limits.MAX_QUANTITY:
            return value
    except (TypeError, ValueError, OverflowError):
        pass
    wanted = "a number" if least else "a number of at least 0"
    raise InputError(f"{owner}: {key} should be {wanted}, not {str(own[key])[:80]!r}")


def _is_place(own: dict[str, Any]) -> bool:
    return str(own.get("Internal", 1)) != "0" and str(own.get("hyperedge", 0)) != "1"


def _node(name: str, own: dict[str, Any]) -> dict[str, Any]:
    speed, slots = (_number(own, key, f"node {name!r}") for key in ("speed", "slots"))
    return {"speed": tidy(speed or USUAL_SPEED)} | ({"slots": tidy(slots)} if slots else {})


def _position(name: str, own: dict[str, Any]) -> Position | None:
    north, east = (
        _number(own, key, f"node {name!r}", -math.inf) for key in ("Latitude", "Longitude")
    )
    if north is None or east is None:
        return None
    if not is_on_earth((north, east)):
        raise InputError(f"node {name!r}: no place has Latitude {north:g} and Longitude {east:g}")
    return north, east


def _bits_a_second(own: dict[str, Any], owner: str) -> float | None:
    if raw := _number(own, "LinkSpeedRaw", owner):
        return raw
    found = _SPEED_IN_LABEL.findall(str(own.get("LinkLabel", "")))
    return float(found[0][0]) * _PREFIXES[found[0][1].lower()] if len(found) == 1 else None


def _links(graph: Any, names: dict[Any, str], notes: list[str]) -> list[dict[str, Any]]:
    positions = {id: _position(names[id], own) for id, own in graph.nodes(data=True)}
    speeds = defaultdict[tuple[Any, Any], list[float | None]](list)
    for source, target, own in graph.edges(data=True):
        owner = f"the edge from {names[source]!r} to {names[target]!r}"
        speeds[source, target].append(_bits_a_second(own, owner))
    delays = {
        (source, target): kilometres(one, other) / _KM_A_SECOND
        for source, target in speeds
        if (one := positions[source]) and (other := positions[target])
    }
    known = [bits for each in speeds.values() for bits in each if bits]
    usual_bits, usual_delay = (
        median(known or [_USUAL_BITS]),
        median(delays.values() or [_USUAL_DELAY]),
    )
    edges = graph.number_of_edges()
    notes.append(
        f"Bandwidth, in bytes a second: {len(known):,} of {edges:,} edges have a LinkSpeedRaw or a "
        "speed in their LinkLabel."
        + f" The others are given {usual_bits / 1e6:,g} Mbit/s." * (len(known) < edges)
        + " Parallel edges are added up." * (len(speeds) < edges)
    )
    notes.append(
        f"Delay: the great-circle distance at {_KM_A_SECOND:,} km/s, for the {len(delays):,} of "
        f"{len(speeds):,} links whose ends have coordinates."
        + f" The others are given {usual_delay * 1000:.3g} ms."
        * (len(delays) < len(speeds))
    )
    return [
        {
            "from": names[ends[0]],
            "to": names[ends[1]],
            "bandwidth": tidy(sum(bits or usual_bits for bits in each) / 8),
            "delay": round(delays.get(ends, usual_delay), 6),
            **({"one_way": True} if graph.is_directed() else {}),
        }
        for ends, each in speeds.items()
    ]
