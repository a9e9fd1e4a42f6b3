"""The meters behind one Modbus gateway, as a source.

The line carries one request at a time, so order is what keeps a silent unit from delaying the
rest. Units that answered last time go first, with a short deadline fitted to their usual speed.
Any that miss it, and units that are already failing, get the time left before the next poll.
A failing unit for which there was none goes first in the next round, within half of it.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import takewhile

from connectors.meters.modbus.gateway import (
    DrainingError,
    Gateway,
    NoReplyError,
    UnitError,
    loop_time,
)
from connectors.meters.modbus.plan import request_lengths
from connectors.meters.modbus.reader import MeterReader
from connectors.meters.modbus.sweep import Replies
from connectors.meters.modbus.tcp import TcpGateway
from connectors.meters.modbus.unit import Unit
from connectors.meters.sample import Quantity, Sample
from connectors.meters.source import LinkError, Round


class ModbusSource:
    def __init__(self, gateway: Gateway, readers: Mapping[str, MeterReader]) -> None:
        self.gateway, self.readers = gateway, readers
        self.close = gateway.close
        self._units = [Unit(meter, reader) for meter, reader in readers.items()]
        self._waiting: dict[Unit, None] = {}
        """The units that have no result yet in this round, in order."""

    async def poll(self, results: Round) -> None:
        seconds, link = results.seconds, self.gateway.settings
        deadline = loop_time() + seconds
        await self.gateway.connect()
        # Longest unserved first, so that an overloaded line shares its misses out.
        waiting = self._waiting = dict.fromkeys(sorted(self._units, key=lambda u: u.tried_at))
        for unit in waiting:
            unit.begin_round(results.backoff(unit.meter))
        if overdue := [unit for unit in waiting if unit.backoff.is_overdue]:
            await self._ask_in_turn(overdue, results, deadline - seconds / 2)
            deadline = max(deadline, loop_time() + seconds / 2)
        well = [unit for unit in waiting if not unit.backoff.failures]
        if not all(unit.is_sound for unit in well):
            well.sort(key=lambda unit: unit.doubt)
        await self._ask_in_turn(well, results, deadline)
        await self._use_spare_time(results, deadline)
        for unit in waiting:
            unit.end_round(results)
        if link.close_after_poll:
            self.gateway.close()
        elif link.connect_pause:
            with suppress(LinkError):  # spend the pause now, not in the next round
                await self.gateway.connect()

    async def read(self, meter: str) -> Sample:
        return await self.readers[meter].read()

    def plan(self) -> dict[str, object]:
        profiles = [reader.profile for reader in self.readers.values()]
        lengths = [length for profile in profiles for length in request_lengths(profile)]
        known = {"framing": self.gateway.settings.framing, "meters": len(profiles)}
        return known | self.gateway.plan(lengths)

    def origin(self, meter: str, quantity: Quantity) -> dict[str, object]:
        fields = (field for block in self.readers[meter].blocks for field in block.fields)
        register = next((field.register for field in fields if field.name == quantity), None)
        return {"address": register and register.address, "type": register and register.type}

    def effort(self, meter: str) -> str:
        reader = self.readers[meter]
        slowest = reader.slowest_reply_seconds * 1000
        requests = len(reader.blocks) + len(reader.profile.setting_addresses)
        return f"{requests} requests a poll, slowest reply {slowest:.0f} ms"

    async def _ask_in_turn(self, units: list[Unit], results: Round, deadline: float) -> None:
        gateway, asked_twice = self.gateway, False
        queue = deque(units)
        while queue:
            if loop_time() < deadline and await self._sweep(queue, results, deadline):
                continue
            unit = queue.popleft()
            if gateway.line.hold_seconds:
                await gateway.wait_for_line(unit.address, deadline)
            if loop_time() >= deadline:
                return
            if unit.is_suspect or (unit.is_awaited and asked_twice):
                continue
            # To repeat every request could double the queue; one shows if there is a queue.
            asked_twice |= unit.is_awaited
            await self._ask(unit, results, self._patience_with(unit), search_until=0)

    async def _sweep(self, queue: deque[Unit], results: Round, deadline: float) -> bool:
        """Asks the sound units at the head of the queue. Returns False if it could ask none."""
        if not isinstance(self.gateway, TcpGateway) or not self.gateway.can_sweep:
            return False
        turns = list(takewhile(bool, (u.reader.routine() if u.is_sound else () for u in queue)))
        if not turns:
            return False

        def take(replies: Replies, began: float, slowest: float) -> None:
            unit = queue.popleft()
            unit.reader.slowest_reply_seconds = slowest
            with _blaming(unit, results, began):
                self._got(unit, unit.reader.sample_of(replies, {}), results, began)

        sweep = await self.gateway.sweep(turns, take, deadline)
        if sweep.awaited:
            unit = queue.popleft()
            await self._ask(unit, results, self._patience_with(unit), 0, sweep.replies)
        return True

    def _patience_with(self, unit: Unit) -> float:
        # RTU cannot tell an abandoned reply from the next; a lone unit holds nobody up.
        if self.gateway.settings.framing == "rtu" or len(self.readers) == 1:
            return self.gateway.settings.timeout
        return max(unit.patience, self.gateway.line.patience)

    async def _use_spare_time(self, results: Round, deadline: float) -> None:
        gateway = self.gateway
        units = [unit for unit in self._waiting if unit.may_use_spare_time]
        while units and await gateway.wait_for_line(_only_address(units), deadline):
            unit = min(units, key=lambda unit: unit.doubt)
            units.remove(unit)
            left = deadline - loop_time()
            needed = min(max(unit.patience, gateway.line.hold_seconds), gateway.settings.timeout)
            if left >= needed or not unit.may_hold_the_line:
                await self._ask(unit, results, max(left, needed), search_until=deadline)

    async def _ask(
        self, unit: Unit, results: Round, timeout: float, search_until: float, had: Replies = ()
    ) -> None:
        longest, began = self.gateway.settings.timeout, loop_time()
        with _blaming(unit, results, began):
            try:
                sample = await unit.reader.read(min(timeout, longest), search_until, had)
            except DrainingError:
                pass
            except NoReplyError as error:
                unit.gave_no_reply(began, error, waited_in_full=timeout >= longest)
            else:
                self._got(unit, sample, results, began)

    def _got(self, unit: Unit, sample: Sample, results: Round, began: float) -> None:
        results.got(unit.meter, sample)
        unit.answered(began)
        del self._waiting[unit]


@contextmanager
def _blaming(unit: Unit, results: Round, began: float) -> Iterator[None]:
    """Its own error, or a bug that it sets off, costs only its poll."""
    with results.around(unit.meter) as attempt:
        try:
            yield
        except UnitError as error:
            unit.failed(began, str(error))
    if attempt.failure:
        unit.failed(began, attempt.failure)


def _only_address(units: list[Unit]) -> int | None:
    return units[0].address if len(units) == 1 else None
