"""A record that cannot be trusted is set aside, so that it blocks nothing behind it."""

import logging
from collections.abc import Container, Iterable, Iterator
from datetime import UTC, datetime

from connectors.meters.counting import COUNTINGS
from connectors.records import (
    MAX_RECORD_BYTES,
    Message,
    Reading,
    RecordError,
    SwitchReading,
    decode_reading,
)
from daemon.analyser.share import Share
from daemon.health.boundary import Boundary
from daemon.store.results import Results

log = logging.getLogger(__name__)

_FURTHEST_AHEAD_SECONDS = 600
_BACKLOG_SECONDS = 3600
_EARLIEST = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_DECODING = "decoding a record"
_LOGGED_EVERY = 10_000


class Screen:
    def __init__(self, share: Share, switches: Container[str], boundary: Boundary) -> None:
        self._share, self._switches, self._boundary = share, switches, boundary
        self._rejected = 0
        self._latest = self._set_back_at = 0.0

    def admit(
        self, messages: Iterable[Message], now: float, ahead: float, results: Results
    ) -> Iterator[tuple[Message, Reading | SwitchReading | None, float]]:
        """Each with its record and that record's time, or with None if it has been set aside.

        The collector may already have followed the system's clock, if that is `ahead` of `now`.
        """
        latest = self._horizon(now) + ahead + _FURTHEST_AHEAD_SECONDS
        self._boundary.worked(_DECODING)
        for message in messages:
            try:
                record = decode_reading(message.payload)
                time = record.time.timestamp()
                is_usual = type(record) is Reading and not record.unit
                if not (is_usual and _EARLIEST <= time <= latest):
                    self._check(record, time, latest)
            except RecordError as error:
                cause = str(error)
            except BaseException:
                with self._boundary.around(_DECODING) as attempt:
                    raise
                cause = str(attempt.failure)
            else:
                yield message, record, time
                continue
            self.set_aside(message, cause, now, results)
            yield message, None, 0

    def set_aside(self, message: Message, cause: str, now: float, results: Results) -> None:
        if self._rejected % _LOGGED_EVERY == 0:
            log.warning("a record was set aside in the table rejected_records: %s", cause)
        self._rejected += 1
        is_about_desks = b'"switch_reading"' in message.payload  # these are kept for weeks at most
        results.rejected.append(
            {
                "source": self._share.source,
                "partition": message.partition,
                "record_offset": message.offset,
                "rejected_at": int(now),
                "cause": cause.replace("\0", "\\0"),
                "payload": b"" if is_about_desks else message.payload[:MAX_RECORD_BYTES],
            }
        )

    def _horizon(self, now: float) -> float:
        """Records stamped just before the clock was set back are still on their way."""
        if now < self._latest and not self._set_back_at:
            self._set_back_at = now
        if now >= self._latest or now - self._set_back_at > _BACKLOG_SECONDS:
            self._latest, self._set_back_at = now, 0
        return self._latest

    def _check(self, reading: Reading | SwitchReading, time: float, latest: float) -> None:
        # One record from the future would make every true one after it look late.
        if time > latest:
            raise RecordError(f"dated {reading.time}, in the future; check the clocks")
        if time < _EARLIEST:
            raise RecordError(f"dated {reading.time}; the collector's clock was not set")
        if isinstance(reading, Reading) and reading.unit:
            units = [counting.unit for counting in COUNTINGS[reading.measures]]
            if reading.unit not in units:
                raise RecordError(f"{reading.measures} cannot be in {reading.unit}")
        if isinstance(reading, SwitchReading) and not (
            reading.switch in self._switches and self._share.owns(reading.switch)
        ):
            raise RecordError(f"this analyser does not have the switch {reading.switch!r}")
