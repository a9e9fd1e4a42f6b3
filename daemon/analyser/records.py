"""Records to their devices, and the results to the store with the records' offsets."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from connectors.records import Message, Reading, SwitchReading, decode_reading
from daemon.analyser.fleet import Device, Fleet, Live
from daemon.analyser.isolation import Isolation
from daemon.analyser.measuring import Measuring
from daemon.analyser.meter.live import LiveMeter
from daemon.analyser.screen import Screen
from daemon.analyser.snapshot import Snapshot
from daemon.analyser.stored_peers import StoredPeers
from daemon.store.results import Results

_MOST_UNPACKED = 50
"""Meters whose models are in use at once, which is what sets the peak of memory."""
_MOST_SUSPECT_RECORDS = 100
"""In one batch, since each may need its device loading again."""


@dataclass
class Records:
    _screen: Screen
    _fleet: Fleet
    _isolation: Isolation
    _snapshot: Snapshot
    _peers: StoredPeers
    _measuring: Measuring

    def process(self, messages: Sequence[Message], now: float, seconds: float) -> dict[int, int]:
        """With a limit of `seconds`, it stops after one commit."""
        done: dict[int, int] = {}
        while messages and not (done and seconds < math.inf):
            taken = self._try(messages, now, seconds)
            done |= {message.partition: message.offset + 1 for message in messages[:taken]}
            messages = messages[taken:]
        return done

    def _try(self, messages: Sequence[Message], now: float, seconds: float) -> int:
        """Returns how many it has committed: none, if it has found new suspects."""
        isolation, results, deadline = self._isolation, Results(), time.monotonic() + seconds
        by_device: dict[Device, list[Message]] = defaultdict(list)
        counts: dict[Device, Counter[str]] = defaultdict(Counter)
        next_offsets: dict[int, int] = {}
        unpacked, held_back, taken = set(), 0, 0
        for message in messages:
            if record := self._screen.admit(message, now, results):
                if isinstance(record, Reading) and self._peers.lacks(record.time.timestamp(), now):
                    if taken:  # the other meters' slots have to be stored first
                        break
                    self._peers.follow(record.time.timestamp())
                if isinstance(record, Reading) and (cause := self._measuring.refusal(record)):
                    # It is kept there, and the meter takes it as a poll that failed.
                    self._screen.set_aside(message, cause, now, results)
                device = _device_of(record)
                by_device[device].append(message)
                if device in isolation.suspects:
                    held_back += 1
                else:
                    isolation.attempt(device, partial(_take, [record], now, counts[device]))
                    live = self._fleet.devices.get(device)
                    if isinstance(live, LiveMeter) and live.analysis.changed:
                        unpacked.add(device)
            next_offsets[message.partition], taken = message.offset + 1, taken + 1
            if seconds < math.inf and (
                len(unpacked) >= _MOST_UNPACKED
                or held_back >= _MOST_SUSPECT_RECORDS
                or time.monotonic() > deadline
            ):
                break

        isolation.drain(by_device, now, results)
        suspects = [device for device in by_device if device in isolation.suspects]
        sound = [device for device in by_device if device not in isolation.suspects]
        if seconds < math.inf and sum(len(by_device[d]) for d in suspects) > _MOST_SUSPECT_RECORDS:
            for device in sound:
                self._fleet.forget(device)
            return 0
        # These commit ahead of their offsets. After a crash they come again, like any resend.
        for device in suspects:
            self._settle(device, by_device[device], now)
        if not isolation.commit(sound, results, next_offsets):
            return 0
        total = Counter(rejected=len(results.rejected))
        for device in sound:
            total.update(counts[device])
        self._snapshot.records = self._snapshot.records + total
        return taken

    def _settle(self, device: Device, messages: list[Message], now: float) -> None:
        """Halve a device's records until those that fail are alone, and set those aside."""
        counts = Counter[str]()
        take = partial(_take, [decode_reading(m.payload) for m in messages], now, counts)
        if failure := self._isolation.commit_alone(device, take, now):
            if half := len(messages) // 2:
                self._settle(device, messages[:half], now)
                self._settle(device, messages[half:], now)
                return
            self._screen.set_aside(messages[0], failure, now, results := Results())
            self._isolation.commit([], results, {})
            counts = Counter(rejected=1)
        self._snapshot.records = self._snapshot.records + counts


def _device_of(record: Reading | SwitchReading) -> Device:
    if isinstance(record, Reading):
        return Device("meter", record.meter)
    return Device("switch", record.switch)


def _take(
    records: list[Reading | SwitchReading], now: float, counts: Counter[str], live: Live
) -> None:
    for record in records:
        if isinstance(record, Reading):
            assert isinstance(live, LiveMeter)
            is_new = live.take(record, now)
        else:
            assert not isinstance(live, LiveMeter)
            is_new = live.take(record)
        counts["duplicate" if not is_new else "ok" if record.error is None else "failed_poll"] += 1
