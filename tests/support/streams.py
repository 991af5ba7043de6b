"""Small streams whose every job can be worked out by hand."""

import fogshare


def traced(times, nodes, dispatcher="round_robin", trace=None, stream=None, **fields):
    """A scenario of these arrivals, whose jobs take exactly their `seconds`."""
    nodes = [node if isinstance(node, dict) else {"seconds": [node]} for node in nodes]
    block = {"trace": {"time": times, **(trace or {})}, "spread": 0, "dispatcher": dispatcher}
    named = [{"name": "abcdefgh"[k], "strategy": "constant"} | n for k, n in enumerate(nodes)]
    return {"stream": block | (stream or {}), "nodes": named, **fields}


def log_of(*arguments, **options):
    return fogshare.simulate(traced(*arguments, **options)).jobs


def rows(jobs, *columns):
    """Some columns as tuples, with times rounded and None for what is missing."""
    part = jobs[list(columns)].round(9)
    return list(part.astype(object).where(part.notna(), None).itertuples(index=False, name=None))


def places(jobs):
    """Each job's node, or a dash."""
    return "".join(jobs.node.fillna("-"))


def asking(request, seconds, **fields):
    return {"seconds": [seconds], "strategy": {"name": "constant", "request": request}, **fields}


def link(source, target, bandwidth=100, delay=0, **more):
    return {"from": source, "to": target, "bandwidth": bandwidth, "delay": delay, **more}


def networked(times, nodes, links, *arguments, stream=None, round_trip=True, **options):
    """As `traced`, with jobs of 100 bytes from the site `o`. So a usual hop takes a second."""
    network, stream = {"links": links, "round_trip": round_trip}, stream or {}
    block = {"origin": "o", "bytes": 100} | stream
    return traced(times, nodes, *arguments, stream=block, network=network, **options)
