"""Runs the benchmarks that are named, or all of them in turn. Run nothing else meanwhile."""

import importlib
import sys

_BENCHMARKS = (
    *("throughput", "dashboard", "scale", "large_games", "many_games", "footprint"),
    *("restart", "simulator", "reproduce", "mechanisms", "tournament"),
    *("backlog", "devices", "quotas", "twin", "links", "networks", "long_log", "stack"),
    *("streams", "stream_speed", "stream_overhead", "stream_devices", "stream_quotas"),
    *("files", "many_workers", "month"),
)

if unknown := set(sys.argv[1:]) - set(_BENCHMARKS):
    sys.exit(f"no benchmark {unknown.pop()!r}: choose from {', '.join(_BENCHMARKS)}")
for name in sys.argv[1:] or _BENCHMARKS:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"{name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
    module.main()
