"""One round of a source: each meter's result becomes a record, and moves its back-off."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from connectors.meters.backoff import Backoff
from connectors.meters.counting import misfit
from connectors.meters.sample import Sample
from connectors.meters.source import Ignored, LinkError
from connectors.records import Reading
from daemon.collector.meter import PolledMeter
from daemon.health.boundary import Attempt, Boundary
from daemon.site.clock import Clock

Emit = Callable[[PolledMeter, Reading], None]


@dataclass
class Results:
    seconds: float
    meters: Mapping[str, PolledMeter]
    emit: Emit
    clock: Clock
    boundary: Boundary
    polls: Counter[str]

    def __post_init__(self) -> None:
        self._waiting = dict(self.meters)

    def now(self) -> float:
        return self.clock.now()

    def backoff(self, meter: str) -> Backoff:
        return self.meters[meter].backoff

    def around(self, meter: str) -> Attempt:
        return self.boundary.around(f"meter {meter}", (LinkError,))

    def got(self, meter: str, sample: Sample) -> None:
        polled = self.meters[meter]
        if cause := misfit(polled.measures, sample.values):
            self.failed(meter, cause)
            return
        if polled.has_had(sample):
            polled.ignored["late"] += 1
        else:
            self.emit(polled, polled.succeeded(sample, self.clock.now(), self.clock.steps))
            if self.boundary.failures:
                self.boundary.worked(f"the error of meter {meter}")
            polled.backoff.failures = 0
        self._count_ok(meter)

    def quiet(self, meter: str, cause: str) -> None:
        polled = self.meters[meter]
        if polled.stayed_quiet(self.clock.now()):
            self._count_ok(meter)
        else:
            seconds = polled.longest_quiet or 0
            time = f"{seconds // 60:.0f} minutes" if seconds >= 120 else f"{seconds:.3g} s"
            self.failed(meter, f"for over {time}, {cause}")

    def ignored(self, meter: str, messages: Mapping[Ignored, int]) -> None:
        self.meters[meter].ignored.update(messages)

    def failed(self, meter: str, cause: str) -> None:
        backoff = self.backoff(meter)
        backoff.failures, backoff.rounds_sat_out = backoff.failures + 1, 0
        self._report(meter, cause)

    def rested(self, meter: str, cause: str | None = None) -> None:
        self.backoff(meter).rounds_sat_out += 1
        self._report(meter, cause or self.meters[meter].cause)

    def cut_off(self, cause: str) -> None:
        """The gateway has failed, which says nothing of the meters that were still waiting."""
        for meter in list(self._waiting):
            self._report(meter, cause, own_fault=False)

    def end(self) -> int:
        """Returns how many missed their poll."""
        for meter in self._waiting.values():
            meter.backoff.rounds_sat_out += 1
        return len(self._waiting)

    def _count_ok(self, meter: str) -> None:
        if self._waiting.pop(meter, None):
            self.polls["ok"] += 1

    def _report(self, meter: str, cause: str, *, own_fault: bool = True) -> None:
        polled = self._waiting.pop(meter, self.meters[meter])
        self.polls["error"] += 1
        with self.boundary.around(f"the error of meter {meter}"):
            self.emit(polled, polled.failed(cause, self.clock.now(), own_fault=own_fault))
