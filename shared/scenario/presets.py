"""The built-in scenarios.

Games I and II are those of X. Cheng and S. Maghsudi, "Distributed Task Management in Fog
Computing: A Socially Concave Bandit Game" (arXiv 2203.14572). The device times were measured by
Thomas Rausch and the other authors of faas-sim (MIT licence). Rows are nodes, columns are tasks.
"""

from typing import Any

_GAME_I = {
    "rho": [[0.9, 0.5], [0.6, 0.85]],
    "epsilon": [[0.1, 0.03], [0.05, 0.2]],
    "kappa": [[0.1, 0.8], [0.75, 0.05]],
}
_GAME_II = {
    "rho": [
        [0.47, 0.4, 0.65, 0.3, 0.34, 0.51, 0.27, 0.44, 0.57, 0.57],
        [0.68, 0.58, 0.78, 0.38, 0.28, 0.45, 0.19, 0.5, 0.65, 0.99],
        [0.98, 0.7, 0.18, 0.99, 0.56, 0.61, 0.68, 0.57, 0.51, 0.33],
        [0.47, 0.56, 0.45, 0.49, 0.26, 0.23, 0.52, 0.67, 0.6, 0.97],
        [0.3, 0.37, 0.33, 0.23, 0.74, 0.39, 0.71, 0.48, 0.48, 0.83],
        [0.99, 0.22, 0.59, 0.45, 0.54, 0.32, 0.63, 0.75, 0.83, 0.5],
        [0.25, 0.36, 0.7, 0.51, 0.99, 0.99, 0.78, 0.74, 0.65, 0.31],
        [0.81, 0.99, 0.66, 0.33, 0.79, 0.27, 0.99, 0.56, 0.49, 0.79],
        [0.25, 0.83, 0.99, 0.76, 0.8, 0.56, 0.3, 0.67, 0.48, 0.45],
        [0.44, 0.5, 0.47, 0.52, 0.7, 0.72, 0.5, 0.82, 0.39, 0.91],
    ],
    "epsilon": [
        [0.014, 0.006, 0.004, 0.008, 0.008, 0.012, 0.02, 0.006, 0.006, 0.04],
        [0.012, 0.004, 0.02, 0.004, 0.008, 0.016, 0.006, 0.02, 0.016, 0.018],
        [0.008, 0.042, 0.008, 0.02, 0.018, 0.04, 0.008, 0.01, 0.006, 0.002],
        [0.026, 0.016, 0.01, 0.012, 0.06, 0.004, 0.02, 0.016, 0.014, 0.018],
        [0.018, 0.046, 0.014, 0.028, 0.046, 0.004, 0.024, 0.022, 0.024, 0.01],
        [0.02, 0.012, 0.024, 0.016, 0.014, 0.006, 0.02, 0.006, 0.026, 0.04],
        [0.012, 0.004, 0.02, 0.004, 0.008, 0.036, 0.006, 0.02, 0.016, 0.018],
        [0.008, 0.01, 0.008, 0.02, 0.018, 0.032, 0.008, 0.01, 0.026, 0.016],
        [0.026, 0.036, 0.01, 0.012, 0.06, 0.018, 0.02, 0.016, 0.014, 0.024],
        [0.018, 0.006, 0.014, 0.02, 0.046, 0.004, 0.024, 0.018, 0.006, 0.01],
    ],
    "kappa": [
        [0.27, 0.36, 0.27, 0.42, 0.24, 0.26, 0.4, 0.43, 0.12, 0.2],
        [0.16, 0.42, 0.19, 0.42, 0.4, 0.28, 0.38, 0.16, 0.28, 0.2],
        [0.14, 0.24, 0.4, 0.16, 0.39, 0.28, 0.24, 0.35, 0.23, 0.41],
        [0.33, 0.4, 0.4, 0.22, 0.39, 0.42, 0.17, 0.02, 0.4, 0.19],
        [0.39, 0.43, 0.37, 0.44, 0.26, 0.42, 0.24, 0.41, 0.12, 0.09],
        [0.18, 0.39, 0.19, 0.19, 0.29, 0.42, 0.16, 0.32, 0.11, 0.21],
        [0.29, 0.28, 0.24, 0.26, 0.21, 0.18, 0.18, 0.43, 0.32, 0.2],
        [0.15, 0.24, 0.2, 0.24, 0.19, 0.42, 0.13, 0.29, 0.11, 0.37],
        [0.3, 0.18, 0.17, 0.19, 0.22, 0.26, 0.34, 0.32, 0.19, 0.21],
        [0.3, 0.4, 0.27, 0.32, 0.32, 0.25, 0.28, 0.14, 0.48, 0.09],
    ],
}

# Mean seconds of resnet-inference-cpu, mobilenet-inference-tflite and speech-inference-tflite.
_DEVICE_SECONDS = {
    "rpi3": [5.0951, 2.0728, 16.5594],
    "rpi4": [2.9078, 1.2830, 6.7493],
    "rockpi": [1.3783, 0.5154, 3.8158],
    "nano": [0.9279, 0.4461, 3.8856],
    "tx2": [0.7448, 0.3282, 3.4396],
    "nuc": [0.1575, 0.2803, 1.0626],
}
_SPEED_UP = 81.3  # puts 240 jobs in half a second at load 0.8
_STREET_SPEED_UP = 20


def _nodes(game: dict[str, list[list[float]]], count: int) -> list[dict[str, Any]]:
    return [{field: rows[node] for field, rows in game.items()} for node in range(count)]


def _demo_nodes() -> list[dict[str, Any]]:
    *players, guest = _nodes(_GAME_II, 6)
    strategies = ("bgam", "bgam", "bgam", "lbwi", "lbwi")
    return [
        *(node | {"strategy": name} for node, name in zip(players, strategies, strict=True)),
        guest | {"name": "guest", "strategy": "external", "optional": True},
    ]


def _lesson_nodes() -> list[dict[str, Any]]:
    you, rival = _nodes(_GAME_I, 2)
    return [
        you | {"name": "you", "strategy": "external"},
        rival | {"name": "rival", "strategy": "posterior"},
    ]


_WIRELESS = {"bandwidth": 6e6, "delay": 0.005, "joules_per_byte": 2e-7}

PRESETS: dict[str, dict[str, Any]] = {
    "game1": {"name": "game1", "nodes": _nodes(_GAME_I, 2)},
    "game2-k5": {"name": "game2-k5", "nodes": _nodes(_GAME_II, 5)},
    "game2-k10": {"name": "game2-k10", "nodes": _nodes(_GAME_II, 10)},
    "demo": {"name": "demo", "nodes": _demo_nodes()},
    "lesson": {"name": "lesson", "rounds": 30, "round_timeout": None, "nodes": _lesson_nodes()},
    "devices": {
        "name": "devices",
        "rounds": 120,
        "tasks": ["resnet", "mobilenet", "speech"],
        "jobs": {"deadline": 0.5, "arrivals": [80, 120, 40]},
        "nodes": [
            {"name": name, "seconds": [round(each / _SPEED_UP, 6) for each in seconds]}
            for name, seconds in _DEVICE_SECONDS.items()
        ],
    },
    # 208 jobs of 4 ms a second are 0.75 of the 1.11 cores that compose.jobs.yaml gives its nodes.
    "workloads": {
        "name": "workloads",
        "rounds": 3600,
        "tasks": ["compress", "matrix", "graph"],
        "jobs": {
            "deadline": 1,
            "arrivals": [70, 69, 69],
            "workload": ["compress", "matrix", "graph"],
            "processor_seconds": 0.004,
        },
        "nodes": [{"name": name} for name in ("tiny", "small", "medium", "large")],
    },
    # The same devices at load 0.9. A deadline is 8 times the task's median time.
    "street": {
        "name": "street",
        "rounds": 120,
        "tasks": ["resnet", "mobilenet", "speech"],
        "stream": {
            "rate": [44.3, 66.5, 22.2],
            "deadline": [0.46, 0.19, 1.54],
            "origin": ["rockpi", "nano", "rpi4"],
        },
        "nodes": [
            {"name": name, "seconds": [round(each / _STREET_SPEED_UP, 6) for each in seconds]}
            for name, seconds in _DEVICE_SECONDS.items()
        ],
    },
    # Two devices, an edge server and a cloud. The figures are made up, to be of a usual size.
    "tiers": {
        "name": "tiers",
        "rounds": 60,
        "tasks": ["motion", "detect", "keyword", "transcribe"],
        "stream": {
            "origin": ["camera", "camera", "phone", "phone"],
            "rate": [30, 15, 40, 8],
            "bytes": [600e3, 100e3, 4e3, 50e3],
            "work": [1e7, 4e8, 1e7, 4e9],
            "result_bytes": 1000,
            "deadline": [0.2, 0.4, 0.1, 1],
            "costs": {"second": 1},
        },
        "network": {
            "links": [
                {"from": "camera", "to": "edge", **_WIRELESS},
                {"from": "phone", "to": "edge", **_WIRELESS},
                {
                    "from": "edge",
                    "to": "cloud",
                    "bandwidth": 2.5e6,
                    "delay": 0.04,
                    "joules_per_byte": 1e-6,
                },
            ]
        },
        "nodes": [
            {"name": "camera", "speed": 1e9, "watts": {"idle": 2, "busy": 5}},
            {"name": "phone", "speed": 2e9, "watts": {"idle": 1, "busy": 5}},
            {"name": "edge", "speed": 8e9, "slots": 2, "watts": {"idle": 15, "busy": 55}},
            {"name": "cloud", "speed": 2e10, "slots": 8, "watts": {"idle": 150, "busy": 630}},
        ],
    },
    "cluster": {"name": "cluster", "rounds": None, "tasks": ["work"], "stream": {"open": 1000}},
    "own-jobs": {
        "name": "own-jobs",
        "rounds": 1_000_000,
        "round_interval": 0.2,
        "tasks": ["work"],
        "jobs": {"deadline": 5},
        "nodes": [{}, {}, {}, {}],
    },
}
