"""A record that cannot be trusted is set aside, so that it blocks nothing behind it."""

import logging
from collections.abc import Container

from connectors.records import (
    MAX_RECORD_BYTES,
    Message,
    Reading,
    RecordError,
    SwitchReading,
    decode_reading,
)
from daemon.store.results import Results

log = logging.getLogger(__name__)

_FURTHEST_AHEAD_SECONDS = 600
_BACKLOG_SECONDS = 3600
_EARLIEST_YEAR = 2000
_LOGGED_EVERY = 10_000


class Screen:
    def __init__(self) -> None:
        self._rejected = 0
        self._latest = self._set_back_at = 0.0

    def admit(
        self, message: Message, source: str, switches: Container[str], now: float, results: Results
    ) -> Reading | SwitchReading | None:
        try:
            return _checked(decode_reading(message.payload), switches, self._horizon(now))
        except RecordError as error:
            cause = str(error)
        if self._rejected % _LOGGED_EVERY == 0:
            log.warning("a record was set aside in the table rejected_records: %s", cause)
        self._rejected += 1
        is_about_desks = b'"switch_reading"' in message.payload  # these are kept for weeks at most
        results.rejected.append(
            {
                "source": source,
                "partition": message.partition,
                "record_offset": message.offset,
                "rejected_at": int(now),
                "cause": cause.replace("\0", "\\0"),
                "payload": b"" if is_about_desks else message.payload[:MAX_RECORD_BYTES],
            }
        )
        return None

    def _horizon(self, now: float) -> float:
        """Records stamped just before the clock was set back are still on their way."""
        if now < self._latest and not self._set_back_at:
            self._set_back_at = now
        if now >= self._latest or now - self._set_back_at > _BACKLOG_SECONDS:
            self._latest, self._set_back_at = now, 0
        return self._latest


def _checked(
    reading: Reading | SwitchReading, switches: Container[str], now: float
) -> Reading | SwitchReading:
    # One record from the future would make every true one after it look late.
    if reading.time.timestamp() > now + _FURTHEST_AHEAD_SECONDS:
        raise RecordError(f"dated {reading.time}, in the future; check the clocks")
    if reading.time.year < _EARLIEST_YEAR:
        raise RecordError(f"dated {reading.time}; the collector's clock was not set")
    if isinstance(reading, SwitchReading) and reading.switch not in switches:
        raise RecordError(f"this analyser does not have the switch {reading.switch!r}")
    return reading
