"""Keeps seats while their nodes think or work, and so say nothing to the coordinator."""

import threading
import time
from collections.abc import Callable


class Lease:
    """One seat's. `renew` makes any call with its token."""

    def __init__(self, seconds: float, renew: Callable[[], None]) -> None:
        self.interval = seconds / 4
        self.idle_since: float | None = time.monotonic()
        """None while the coordinator has a call of the seat's in hand."""
        self.is_over = False
        self._renew = renew
        self._renewal: threading.Thread | None = None

    def renew_if_idle(self) -> None:
        """On a thread of its own, so that a slow call costs no other seat its lease."""
        is_idle = (since := self.idle_since) and time.monotonic() - since > self.interval
        if is_idle and not (self._renewal and self._renewal.is_alive()):
            self._renewal = threading.Thread(target=self._renew, daemon=True)
            try:
                self._renewal.start()
            except RuntimeError:  # the system has no thread to spare, or Python is ending
                self._renew()


class LeaseKeeper:
    """One thread for any number of leases, which ends with the last of them."""

    def __init__(self) -> None:
        self._leases: list[Lease] = []
        self._lock = threading.Lock()

    def keep(self, lease: Lease) -> None:
        with self._lock:
            if not self._leases:
                threading.Thread(target=self._watch, args=([lease],), daemon=True).start()
            self._leases.append(lease)

    def _watch(self, leases: list[Lease]) -> None:
        while leases:
            time.sleep(min(lease.interval for lease in leases))
            with self._lock:
                self._leases = [lease for lease in self._leases if not lease.is_over]
                leases = list(self._leases)
            for lease in leases:
                lease.renew_if_idle()
