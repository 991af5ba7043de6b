"""Renews the lease of a seat whose node is too busy to call the coordinator."""

import threading
import time
from collections.abc import Callable


class Lease:
    """One seat's lease. `renew` should make a call with the seat's token, which renews it."""

    def __init__(self, seconds: float, renew: Callable[[], None]) -> None:
        self.interval = seconds / 4
        self.idle_since: float | None = time.monotonic()
        """When the seat's last call ended. None while a call is under way."""
        self.is_over = False
        self._renew = renew
        self._renewal: threading.Thread | None = None

    def renew_if_idle(self) -> None:
        """Renew an idle seat's lease on a new thread, so that a slow call delays no other seat."""
        is_idle = (since := self.idle_since) and time.monotonic() - since > self.interval
        if is_idle and not (self._renewal and self._renewal.is_alive()):
            self._renewal = threading.Thread(target=self._renew, daemon=True)
            try:
                self._renewal.start()
            except RuntimeError:  # the system has no thread to spare, or Python is ending
                self._renew()


class LeaseKeeper:
    """Watches any number of leases on one thread, which ends when the last of them is over."""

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
