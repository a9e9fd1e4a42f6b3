"""One polled meter: its samples become records, and its health is kept."""

import logging
from collections import Counter

from connectors.meters.backoff import Backoff
from connectors.meters.sample import Quantity, Sample
from connectors.meters.source import Ignored, Place
from connectors.records import Reading
from daemon.collector.liveness import Liveness
from daemon.collector.readings import Readings, moment
from daemon.collector.report import LatestPoll, MeterReport
from daemon.config.schema import MeterSettings

log = logging.getLogger(__name__)

_FAILURES_WORTH_A_LOG_LINE = 2
_FAR_BEHIND_SECONDS = 3 * 3600
_SAME_REPORT_SECONDS = 5
"""A device's clock and ours may date one report this differently."""


class PolledMeter:
    def __init__(
        self,
        settings: MeterSettings,
        place: Place,
        saved: bytes | None,
        longest_quiet: float | None = None,
    ) -> None:
        self.settings, self.measures, self.place = settings, settings.measures, place
        self.longest_quiet = longest_quiet
        self.ignored: Counter[Ignored] = Counter()
        self.latest: Reading | None = None
        self.liveness = Liveness(f"meter {settings.id}", _FAILURES_WORTH_A_LOG_LINE)
        self.backoff = Backoff()
        self.cause = ""
        """Of its own latest failure."""
        self._readings = Readings(settings, saved, self.longest_quiet)
        self._last_good: Reading | None = None
        self._waiting_since: float | None = None
        self.counter_events = self._readings.events
        self._clock_steps: int | None = None
        self._refusals_logged: set[Quantity] = set()

    def checkpoint(self) -> bytes:
        return self._readings.checkpoint()

    def report(self) -> MeterReport:
        reading, latest = self.latest, None
        if reading and not reading.error:
            latest = LatestPoll(
                reading.values,
                reading.imported.wh if reading.imported else None,
                reading.exported.wh if reading.exported else None,
                reading.measures,
                reading.unit,
                reading.rate,
                reading.total.amount if reading.total else None,
            )
        return MeterReport(
            self.settings.id,
            self.liveness.last_success,
            self.longest_quiet,
            reading is not None,
            latest,
            self.counter_events,
            self.ignored if self.place.tells else None,
        )

    def has_had(self, sample: Sample) -> bool:
        """Or a newer one, even before a restart."""
        return sample.late and (sample.time or 0) <= self._readings.latest + _SAME_REPORT_SECONDS

    def succeeded(self, sample: Sample, now: float, clock_steps: int = 0) -> Reading:
        now = sample.time or now
        self.liveness.answered(now)
        for name in set(sample.refused) - self._refusals_logged if sample.refused else ():
            log.warning("meter %s does not serve %s; reading the rest", self.settings.id, name)
            self._refusals_logged.add(name)

        stepped, self._clock_steps = self._clock_steps not in (None, clock_steps), clock_steps
        resets = self.counter_events.get("reset")
        self.latest = self._last_good = self._readings.make(sample.values, now, stepped)
        if self.counter_events.get("reset") != resets:
            log.info("meter %s: a register was reset; the total carries on", self.settings.id)
        return self.latest

    def stayed_quiet(self, now: float) -> bool:
        """Returns whether that is still normal. If so, its last report stands."""
        heard_at = self.liveness.last_success
        self._waiting_since = self._waiting_since or heard_at or now
        if now - max(heard_at or 0, self._waiting_since) > (self.longest_quiet or 0):
            return False
        self.latest = self._last_good
        return True

    @property
    def clock_is_behind(self) -> bool:
        """Far behind, it is the earlier time that was wrong, or else the analyser will say so."""
        latest = self.latest
        return bool(
            latest and latest.order and latest.order - latest.time.timestamp() < _FAR_BEHIND_SECONDS
        )

    def failed(self, cause: str, now: float, *, own_fault: bool = True) -> Reading:
        """A gateway's failure is logged by its poller, once for all of its meters."""
        if own_fault:
            self.liveness.failed(cause)
            self.cause = cause
        elif not self.backoff.failures:
            self._waiting_since = now  # whatever it told meanwhile, we could not hear
        self._readings.may_have_missed_some = True
        self.latest = Reading(self.settings.id, moment(now), error=cause)
        return self.latest
