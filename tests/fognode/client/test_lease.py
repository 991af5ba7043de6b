"""One keeper serves many leases, and none depends on another."""

import threading
from contextlib import ExitStack

from fognode.client.lease import Lease, LeaseKeeper
from tests.support.commands import eventually


def test_a_renewal_that_hangs_holds_up_no_other_and_a_busy_seat_needs_none():
    keeper, calls, release = LeaseKeeper(), [], threading.Event()
    hanging = Lease(0.02, lambda: (calls.append("hanging"), release.wait()))
    idle, busy = (Lease(0.02, lambda name=name: calls.append(name)) for name in ("idle", "busy"))
    busy.idle_since = None
    with ExitStack() as stack:
        stack.callback(release.set)
        for lease in (hanging, idle, busy):
            keeper.keep(lease)
            stack.callback(setattr, lease, "is_over", True)
        eventually(lambda: calls.count("idle") > 5)
        assert (calls.count("hanging"), calls.count("busy")) == (1, 0)


def test_its_thread_ends_with_the_last_lease_and_comes_back_for_the_next():
    keeper = LeaseKeeper()
    for _ in range(2):
        before, renewed = set(threading.enumerate()), threading.Event()
        keeper.keep(lease := Lease(0.02, renewed.set))
        assert renewed.wait(60)
        lease.is_over = True
        eventually(lambda before=before: set(threading.enumerate()) <= before)
