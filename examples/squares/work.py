"""The smallest handler, and the one that compose.cluster.yaml runs unless it is given another."""


def run(task: str, input: float) -> float:
    return input**2
