"""What the simulator finds for a tour of 200 rounds."""

import fogshare


def first_and_latest_regret(strategy):
    """Relative regret in round 1, and in the last 20 rounds."""
    trace = fogshare.simulate("game2-k5", strategy=strategy, rounds=200).trace
    regret = (trace.regret[-1] - trace.regret[trace.index_of(180)]).sum()
    return trace.relative_regret[0], regret / (20 * fogshare.solve("game2-k5").welfare)
