"""The one command that starts a jobs game in containers."""

import numpy as np

from tests.support.compose import CONTAINER_TEST, inspect

pytestmark = CONTAINER_TEST


def test_nodes_do_real_work_in_the_order_of_their_quotas(new_stack):
    with new_stack(file="compose.jobs.yaml") as stack:
        stack.compose("up", "--detach")
        stack.await_round("workloads", 25)
        run = stack.arrays("workloads")
        limits = [inspect(*stack.containers(name))[0]["HostConfig"] for name in run["nodes"]]
    quotas = [each["NanoCpus"] / 1e9 or each["CpuQuota"] / each["CpuPeriod"] for each in limits]
    assert quotas == [0.06, 0.15, 0.3, 0.6]
    # Other tests share the processor, so only the ends of the order are sure.
    done, shares = run["on_time"][10:].sum((0, 2)), run["allocation"][10:].mean((0, 2))
    assert done[3] > 2 * done[0] > 0 and shares[3] > 2 * shares[0]
    assert np.all(run["on_time"].sum((0, 1)) > 0)
