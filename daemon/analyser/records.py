"""Records to their devices, and the results to the store with the records' offsets."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import msgspec

from connectors.records import Message, Reading, SwitchReading, decode_reading
from daemon.analyser.fleet import Device, Fleet, Live
from daemon.analyser.isolation import Isolation
from daemon.analyser.measuring import Measuring
from daemon.analyser.meter.live import LiveMeter
from daemon.analyser.screen import Screen
from daemon.analyser.snapshot import Snapshot
from daemon.analyser.stored_peers import StoredPeers
from daemon.store.results import Results

_LONGEST_RUN = 10
"""More readings than this, for each of many meters, would fall out of the processor's cache."""
_MOST_UNPACKED = 50
"""Meters whose models are in use at once, which is what sets the peak of memory."""
_MOST_SUSPECT_RECORDS = 100
"""In one batch, since each may need its device loading again."""


class _Run(msgspec.Struct, gc=False):
    """One device's records in a batch. Those that are quick to take wait, and go together."""

    device: Device
    now: float
    messages: list[Message] = []
    waiting: list[Reading | SwitchReading] = []
    slow_from: float = 0
    """A record of this time or later may take long."""
    measures: str | None = None
    """What its readings may say, with no more asking."""
    ok: int = 0
    failed_polls: int = 0

    def take(self, live: Live) -> None:
        waiting, self.waiting = self.waiting, []
        if isinstance(live, LiveMeter):
            ok, failed = live.take_all(cast("list[Reading]", waiting), self.now)
        else:
            errors = [one.error for one in cast("list[SwitchReading]", waiting) if live.take(one)]
            ok, failed = errors.count(None), len(errors) - errors.count(None)
        self.ok, self.failed_polls = self.ok + ok, self.failed_polls + failed


@dataclass
class Records:
    _screen: Screen
    _fleet: Fleet
    _isolation: Isolation
    _snapshot: Snapshot
    _peers: StoredPeers
    _measuring: Measuring

    def process(
        self, messages: Sequence[Message], now: float, seconds: float, ahead: float
    ) -> dict[int, int]:
        """With a limit of `seconds`, it stops after one commit."""
        done: dict[int, int] = {}
        while messages and not (done and seconds < math.inf):
            taken = self._try(messages, now, seconds, ahead, done)
            messages = messages[taken:]
        return done

    def _try(
        self,
        messages: Sequence[Message],
        now: float,
        seconds: float,
        ahead: float,
        done: dict[int, int],
    ) -> int:
        """Returns how many it has committed: none, if it has found new suspects."""
        isolation, results = self._isolation, Results()
        runs, taken = self._share_out(messages, now, seconds, ahead, results)
        for run in runs:
            if run.waiting and run.device not in isolation.suspects:
                isolation.attempt(run.device, run.take)
        isolation.drain([run.device for run in runs], now, results)
        suspects = [run for run in runs if run.device in isolation.suspects]
        sound = [run for run in runs if run.device not in isolation.suspects] if suspects else runs
        if (
            seconds < math.inf
            and sum(len(run.messages) for run in suspects) > _MOST_SUSPECT_RECORDS
        ):
            for run in sound:
                self._fleet.forget(run.device)
            return 0
        # These commit ahead of their offsets. After a crash they come again, like any resend.
        for run in suspects:
            self._settle(run.device, run.messages, now)
        next_offsets = {message.partition: message.offset + 1 for message in messages[:taken]}
        if not isolation.commit([run.device for run in sound], results, next_offsets):
            return 0
        self._count(sound, rejected=len(results.rejected))
        done |= next_offsets
        return taken

    def _share_out(
        self,
        messages: Sequence[Message],
        now: float,
        seconds: float,
        ahead: float,
        results: Results,
    ) -> tuple[list[_Run], int]:
        """As many as are to be committed together. Any that may be slow is taken as it comes."""
        isolation, deadline = self._isolation, time.monotonic() + seconds
        meters: dict[str, _Run] = {}
        switches: dict[str, _Run] = {}
        unpacked, held_back, taken = set(), 0, 0
        since, until = self._peers.known(now)
        for message, record, moment in self._screen.admit(messages, now, ahead, results):
            if isinstance(record, Reading):
                if not since <= moment < until:
                    if taken:  # the other meters' slots have to be stored first
                        break
                    self._peers.follow(moment)
                    since, until = self._peers.known(now)
                if record.meter not in meters:
                    meters[record.meter] = self._begin(Device("meter", record.meter), now)
                run = meters[record.meter]
                if record.measures != run.measures:
                    self._check_measure(run, message, record, results)
            elif record:
                device = Device("switch", record.switch)
                run = switches.setdefault(record.switch, _Run(device, now))
            taken += 1
            if not record:
                continue
            run.messages.append(message)
            run.waiting.append(record)
            if moment < run.slow_from and len(run.waiting) < _LONGEST_RUN:
                continue
            if run.device in isolation.suspects:
                held_back += 1
            else:
                isolation.attempt(run.device, run.take)
                live, run.slow_from = self._fleet.devices.get(run.device), 0
                if isinstance(live, LiveMeter):
                    run.slow_from = live.slot_ends_at
                    if live.is_unpacked:
                        unpacked.add(run.device)
            if seconds < math.inf and (
                len(unpacked) >= _MOST_UNPACKED
                or held_back >= _MOST_SUSPECT_RECORDS
                or time.monotonic() > deadline
            ):
                break
        return [*meters.values(), *switches.values()], taken

    def _begin(self, device: Device, now: float) -> _Run:
        live = self._fleet.devices.get(device)
        if not isinstance(live, LiveMeter) or device in self._isolation.suspects:
            return _Run(device, now)
        return _Run(device, now, slow_from=live.slot_ends_at, measures=live.subject.measure.name)

    def _check_measure(
        self, run: _Run, message: Message, reading: Reading, results: Results
    ) -> None:
        if cause := self._measuring.refusal(reading):
            # It is kept there, and the meter takes it as a poll that failed.
            self._screen.set_aside(message, cause, run.now, results)

    def _settle(self, device: Device, messages: list[Message], now: float) -> None:
        """Halve a device's records until those that fail are alone, and set those aside."""
        run = _Run(device, now, messages, [decode_reading(m.payload) for m in messages])
        if not (failure := self._isolation.commit_alone(device, run.take, now)):
            self._count([run])
        elif half := len(messages) // 2:
            self._settle(device, messages[:half], now)
            self._settle(device, messages[half:], now)
        else:
            self._screen.set_aside(messages[0], failure, now, results := Results())
            self._isolation.commit([], results, {})
            self._count([], rejected=1)

    def _count(self, runs: Sequence[_Run], rejected: int = 0) -> None:
        ok, failed = sum([run.ok for run in runs]), sum([run.failed_polls for run in runs])
        duplicates = sum([len(run.messages) for run in runs]) - ok - failed
        counts = Counter(ok=ok, failed_poll=failed, duplicate=duplicates, rejected=rejected)
        self._snapshot.records = self._snapshot.records + counts
