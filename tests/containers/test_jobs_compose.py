"""The one command that starts a jobs game in containers."""

import numpy as np

from tests.support.commands import eventually
from tests.support.compose import CONTAINER_TEST, inspect
from tests.support.dashboard import offered_commands

pytestmark = CONTAINER_TEST


def test_nodes_do_real_work_in_the_order_of_their_quotas(new_stack, tmp_path):
    with new_stack(file="compose.jobs.yaml") as stack:
        stack.compose("up", "--detach")
        stack.await_round("workloads", 25)
        run = stack.arrays("workloads")
        limits = [inspect(*stack.containers(name))[0]["HostConfig"] for name in run["nodes"]]

        assert (
            stack.shell(*offered_commands(stack, "workloads", "submit"), tmp_path).stdout == "1\n"
        )
        stack.shell(*offered_commands(stack, "workloads", "report"), tmp_path)
        assert "compress" in (tmp_path / "workloads.html").read_text()
        stack.compose("stop", "large")
        stack.shell(*offered_commands(stack, "workloads", "attach"), tmp_path)
        eventually(lambda: not any(seat["free"] for seat in stack.get("/workloads")["seats"]), 120)
    quotas = [each["NanoCpus"] / 1e9 or each["CpuQuota"] / each["CpuPeriod"] for each in limits]
    assert quotas == [0.06, 0.15, 0.3, 0.6]
    # Other tests share the processor, so only the ends of the order are sure.
    done, shares = run["on_time"][10:].sum((0, 2)), run["allocation"][10:].mean((0, 2))
    assert done[3] > 2 * done[0] > 0 and shares[3] > 2 * shares[0]
    assert np.all(run["on_time"].sum((0, 1)) > 0)
