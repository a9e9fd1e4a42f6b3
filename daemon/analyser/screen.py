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
_EARLIEST_YEAR = 2000
_LOGGED_EVERY = 10_000


class Screen:
    def __init__(self) -> None:
        self._rejected = 0

    def admit(
        self, message: Message, source: str, switches: Container[str], now: float, results: Results
    ) -> Reading | SwitchReading | None:
        try:
            return _checked(decode_reading(message.payload), switches, now)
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
