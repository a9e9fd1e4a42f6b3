"""Polling the meters behind one gateway on the clock's grid.

The line carries one request at a time, so order is what keeps a silent unit from delaying the
rest. Units that answered last time go first, with a short deadline fitted to their usual speed.
Any that miss it, and units that are already failing, get the time left before the next poll.
"""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from connectors.modbus.gateway import DrainingError, Gateway, LinkError, UnitError
from connectors.records import Reading
from daemon.clock import Clock
from daemon.collector.meter import PolledMeter

log = logging.getLogger(__name__)

_SHORTEST_PATIENCE = 0.25
_PATIENCE_IN_REPLY_TIMES = 4
_MOST_POLLS_SAT_OUT = 5
_SPARE_SECONDS = 0.02
_CLEAN_ROUNDS_TO_RECOVER = 30


@dataclass(eq=False)
class _Unit:
    meter: PolledMeter
    reply_seconds: float = 0.1
    failures: int = 0
    polls_to_sit_out: int = 0
    tried_at: float = 0
    cause: str = ""


class GatewayPoller:
    def __init__(
        self,
        gateway: Gateway,
        meters: Sequence[PolledMeter],
        emit: Callable[[PolledMeter, Reading], None],
        clock: Clock,
        interval: float,
    ) -> None:
        self.name = f"{gateway.host}:{gateway.port}"
        self.polls: Counter[str] = Counter()
        self.finished_at: float | None = None
        """When the latest round ended, by the monotonic clock."""
        self._gateway = gateway
        self._units = [_Unit(meter) for meter in meters]
        self._emit = emit
        self._clock = clock
        self._interval = interval
        self._link_down = False
        self._rounds_since_a_miss = math.inf

    async def run(self) -> None:
        clock, interval = self._clock, self._interval
        # The first round starts at once, off the grid, so it needs a whole interval of its own.
        due = clock.next_tick(clock.now() + interval, interval)
        try:
            while True:
                steps = clock.steps
                await self.poll_once(clock.real_seconds_until(due))
                await asyncio.sleep(min(clock.real_seconds_until(due), 2 * interval))
                now = clock.now()
                following = clock.next_tick(due, interval)
                if now >= following and clock.steps == steps:
                    self._count_missed(int((now - due) // (following - due)) * len(self._units))
                if not due - interval / 2 <= now < following:  # late, or the clock was stepped
                    following = clock.next_tick(now, interval)
                due = following
        finally:
            self._gateway.close()

    async def poll_once(self, seconds: float) -> None:
        """Give every meter one result, ok, error or missed, in about `seconds`."""
        waiting = dict.fromkeys(self._units)
        try:
            await self._round(waiting, time.monotonic() + seconds - _SPARE_SECONDS)
        except LinkError as error:
            if not self._link_down:
                log.warning("gateway %s is down: %s", self.name, error)
            self._link_down = True
            for unit in waiting:
                self._report(
                    unit, unit.meter.failed(str(error), self._clock.now(), own_fault=False)
                )
        else:
            self._count_missed(len(waiting))
            await self._rest_link()
        self.finished_at = time.monotonic()

    async def _round(self, waiting: dict[_Unit, None], deadline: float) -> None:
        await self._gateway.connect()
        if self._link_down:
            log.info("gateway %s is answering again", self.name)
        self._link_down = False
        settings = self._gateway.settings
        # Longest unserved first, so that an overloaded line shares its misses out.
        queue = sorted(waiting, key=lambda unit: unit.tried_at)
        doubtful = [unit for unit in queue if unit.failures]
        retries = []
        for unit in [unit for unit in queue if not unit.failures]:
            if time.monotonic() >= deadline:
                break
            patience = max(_SHORTEST_PATIENCE, _PATIENCE_IN_REPLY_TIMES * unit.reply_seconds)
            if settings.framing == "rtu" or len(queue) == 1:
                # RTU cannot tell an abandoned reply from the next; a lone unit holds nobody up.
                patience = settings.timeout
            if await self._try(unit, min(patience, settings.timeout)):
                del waiting[unit]
            else:
                retries.append(unit)

        for unit in retries + doubtful:
            left = deadline - time.monotonic()
            if unit.polls_to_sit_out:
                unit.polls_to_sit_out -= 1
            elif left > 0 and await self._try(unit, min(settings.timeout, left)):
                del waiting[unit]
                continue
            elif left > 0 or not unit.failures:
                unit.failures += 1
                unit.polls_to_sit_out = min(2 ** min(unit.failures - 1, 8) - 1, _MOST_POLLS_SAT_OUT)
            del waiting[unit]
            self._report(unit, unit.meter.failed(unit.cause, self._clock.now()))

    async def _try(self, unit: _Unit, timeout: float) -> bool:
        unit.tried_at = time.monotonic()
        try:
            sample = await unit.meter.reader.read(timeout)
        except DrainingError:
            return False
        except UnitError as error:
            unit.cause = str(error)
            return False
        unit.failures = 0
        unit.reply_seconds = max(unit.meter.reader.slowest_reply_seconds, 0.8 * unit.reply_seconds)
        self._report(unit, unit.meter.succeeded(sample, self._clock.now(), self._clock.steps))
        return True

    async def _rest_link(self) -> None:
        if self._gateway.settings.close_after_poll:
            self._gateway.close()
        elif self._gateway.settings.connect_pause:
            with suppress(LinkError):  # spend the pause now, not in the next round
                await self._gateway.connect()

    def _report(self, unit: _Unit, reading: Reading) -> None:
        self.polls["error" if reading.error else "ok"] += 1
        self._emit(unit.meter, reading)

    def _count_missed(self, polls: int) -> None:
        self.polls["missed"] += polls
        if polls and self._rounds_since_a_miss >= _CLEAN_ROUNDS_TO_RECOVER:
            log.warning("gateway %s is missing polls: the line or this machine is slow", self.name)
        self._rounds_since_a_miss = 0 if polls else self._rounds_since_a_miss + 1
        if self._rounds_since_a_miss == _CLEAN_ROUNDS_TO_RECOVER:
            log.info("gateway %s is keeping up again", self.name)
