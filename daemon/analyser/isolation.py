"""Work on many devices shares a transaction, without one's failure touching the others.

A device whose work fails is forgotten, so that nothing half-applied is ever stored. It is then a
suspect: its work gets transactions of its own until that succeeds again.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from connectors.errors import UnavailableError
from daemon.analyser.fleet import Device, Fleet, Live
from daemon.analyser.meter.live import LiveMeter
from daemon.health.boundary import Boundary
from daemon.store.offsets import ClaimLostError
from daemon.store.results import Results

NOT_A_BUG = (UnavailableError, ClaimLostError)
"""These end the whole step, which is tried again after a new claim."""


@dataclass
class Isolation:
    """For one sort of work."""

    _work: str
    _fleet: Fleet
    _boundary: Boundary
    _write: Callable[[Results, Mapping[int, int]], None]
    suspects: set[Device] = field(default_factory=set)

    def is_resting(self, device: Device) -> bool:
        return self._boundary.is_resting(f"{self._work} of {device}")

    def attempt(self, device: Device, work: Callable[[Live], object]) -> str | None:
        """Returns the cause if it failed."""
        try:  # for each of a round's readings, so the boundary is not troubled while all is well
            work(self._fleet.get(device))
        except BaseException:
            with self._boundary.around(f"{self._work} of {device}", NOT_A_BUG) as attempt:
                raise
            self._suspect(device)
            return attempt.failure
        if device in self.suspects:
            self._boundary.worked(f"{self._work} of {device}")
        return None

    def attempt_on_meter(self, device: Device, work: Callable[[LiveMeter], object]) -> None:
        self.attempt(device, lambda _: work(self._fleet.meter(device.id)))

    def commit_alone(
        self, device: Device, work: Callable[[Live], object], now: float
    ) -> str | None:
        """Returns the cause if it failed."""

        def work_and_commit(live: Live) -> None:
            work(live)
            self._write(_drained(live, now), {})

        if not (failure := self.attempt(device, work_and_commit)):
            self.suspects.discard(device)
            self._fleet.show([device])
        return failure

    def drain(self, devices: Collection[Device], now: float, results: Results) -> None:
        """Add the changes of those that are not, and do not now become, suspects."""

        def drain(live: Live) -> None:
            results.extend(_drained(live, now))

        for device in devices:
            if device not in self.suspects:
                self.attempt(device, drain)

    def commit(
        self, devices: Collection[Device], results: Results, next_offsets: Mapping[int, int]
    ) -> bool:
        """If it fails, any of the `devices` whose results these are may be the cause."""
        if not devices:
            self._write(results, next_offsets)
            return True
        with self._boundary.around(f"storing {self._work}", NOT_A_BUG) as attempt:
            self._write(results, next_offsets)
        if attempt.failure:
            for device in devices:
                self._suspect(device)
            return False
        self._fleet.show(devices)
        return True

    def _suspect(self, device: Device) -> None:
        self._fleet.forget(device)
        self.suspects.add(device)


def _drained(live: Live, now: float) -> Results:
    live.drain(now, results := Results())
    return results
