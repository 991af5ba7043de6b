"""What the backlog benchmark's nodes run."""

import time


def nothing(task: str, input: int) -> int:
    return input


def nap(task: str, input: int) -> int:
    time.sleep(0.005)
    return input


def spin(task: str, input: int) -> int:
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        pass
    return input
