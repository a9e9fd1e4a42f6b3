"""Reading one meter: run its plan, and adapt the plan to what the device will serve."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from connectors.meters.modbus.gateway import (
    Gateway,
    NoReplyError,
    Query,
    RefusedError,
    UnitError,
    loop_time,
)
from connectors.meters.modbus.plan import Block, plan_reads, split
from connectors.meters.modbus.profile import Profile
from connectors.meters.modbus.sunspec import Discovery, power_factor
from connectors.meters.modbus.sweep import Prepared, Replies, prepared
from connectors.meters.sample import ESSENTIAL, Quantity, Sample, possible_values
from connectors.records import Value

# A device may refuse registers only while it boots, so no refusal is believed for ever.
_RETRY_REFUSED_SECONDS = 3600


class MeterReader:
    def __init__(
        self,
        gateway: Gateway,
        unit: int,
        profile: Profile,
        max_watts: float | None = None,
        sunspec_instance: int = 1,
    ) -> None:
        self.gateway = gateway
        self.unit = unit
        self.profile = profile
        self.blocks: list[Block] = []
        self.refused: dict[Quantity, str] = {}
        self.slowest_reply_seconds = 0.0
        """In the latest read."""
        self._max_watts, self._possible = max_watts, possible_values(max_watts)
        self._setting_addresses = profile.setting_addresses
        self._discovery = Discovery(profile, sunspec_instance)
        self._retry_refused_at = math.inf
        self._refused_blocks: list[Block] = []
        self._routine: tuple[list[Block], list[Prepared]] = [], []

    async def read(
        self, timeout: float | None = None, search_until: float = math.inf, had: Replies = ()
    ) -> Sample:
        """Raises `LinkError` or `UnitError`. A value that was not read is absent, never zero.

        A search for the SunSpec marker that would outlast `search_until` goes on at the next read.
        It has `had` the first replies already, if a sweep ended in its turn.
        """
        self.slowest_reply_seconds = 0.0
        try:
            await self._prepare(timeout, search_until)
            settings = await self._read_settings(timeout)
            replies = await self._read_blocks(timeout, list(had))
        except BaseException as error:
            was_held_up = isinstance(error, NoReplyError) and not error.request.had_the_line
            if self.profile.sunspec_models and not was_held_up:
                self.blocks = []  # new firmware can move the models
            raise
        return self.sample_of(replies, settings)

    def routine(self) -> Sequence[Prepared]:
        """Its requests, for a sweep. It has none while it has more to do than send them."""
        if self._setting_addresses or time.monotonic() >= self._retry_refused_at:
            return ()
        if self._routine[0] != self.blocks:
            queries = (
                Query(self.unit, self.profile.function, b.address, b.length) for b in self.blocks
            )
            self._routine = list(self.blocks), [prepared(query) for query in queries]
        return self._routine[1]

    def sample_of(self, replies: Replies, settings: Mapping[int, int]) -> Sample:
        """From the reply to each block. Raises `UnitError`."""
        sample = Sample()
        undecided: dict[Quantity, Value] = {}
        for block, registers in zip(self.blocks, replies, strict=True):
            for decoder in block.unpacker.unpack(registers, self._possible, sample.values):
                chooser = decoder.register.scale_setting
                setting = settings.get(chooser.address) if chooser else 0
                if setting is None:
                    sample.absent[decoder.name] = "the meter will not say what its scale is set to"
                elif (value := decoder.decode(registers, block.address, setting)) is None:
                    note = f", with its scale set to {setting}" if chooser else ""
                    sample.absent[decoder.name] = f"not available{note}"
                elif decoder.register.encoding == "percent_or_ratio":
                    undecided[decoder.name] = value
                else:
                    sample.keep_if_possible(decoder.name, value, self._max_watts)
        for name, value in undecided.items():
            sample.keep_if_possible(name, power_factor(value, sample.values), self._max_watts)
        if self.refused:
            sample.absent.update(self.refused)
            sample.refused = tuple(self.refused)
        if ESSENTIAL.isdisjoint(sample.values):
            self.blocks = []
            causes = [f"{name}: {why}" for name, why in sample.absent.items() if name in ESSENTIAL]
            raise UnitError(f"no power or energy; check unit and profile ({'; '.join(causes)})")
        return sample

    async def _prepare(self, timeout: float | None, search_until: float) -> None:
        if not self.blocks:
            fields = self.profile.fields or await self._discovery.fields(
                lambda address, count: self._request(address, count, timeout),
                lambda: self._can_ask_again(timeout or self.gateway.settings.timeout, search_until),
            )
            self.blocks = plan_reads(fields, self.profile)
        elif time.monotonic() >= self._retry_refused_at:
            self.blocks += self._refused_blocks
        else:
            return
        self.refused, self._refused_blocks, self._retry_refused_at = {}, [], math.inf

    async def _can_ask_again(self, timeout: float, until: float) -> bool:
        """Waits out the last request, if that leaves time for another to go unanswered."""
        draining = self.gateway.draining_seconds(self.unit)
        if loop_time() + draining + timeout > until:
            return False
        while draining := self.gateway.draining_seconds(self.unit):
            await asyncio.sleep(draining)
        return await self.gateway.wait_for_line(self.unit, until - timeout)

    async def _read_blocks(self, timeout: float | None, replies: list[Sequence[int]]) -> Replies:
        while (index := len(replies)) < len(self.blocks):
            block = self.blocks[index]
            try:
                replies.append(await self._request(block.address, block.length, timeout))
            except RefusedError as error:
                self.blocks[index : index + 1] = self._after_refusal(block, str(error))
        return replies

    async def _read_settings(self, timeout: float | None) -> dict[int, int]:
        """At every poll, or a change of scale would pass for a change of load."""
        settings = {}
        for address in self._setting_addresses:
            with suppress(RefusedError):
                [settings[address]] = await self._request(address, 1, timeout)
        return settings

    def _after_refusal(self, block: Block, cause: str) -> list[Block]:
        if len(block.fields) > 1:
            return split(block)
        self.refused[block.fields[0].name] = cause
        self._refused_blocks.append(block)
        self._retry_refused_at = time.monotonic() + _RETRY_REFUSED_SECONDS
        return []

    async def _request(self, address: int, count: int, timeout: float | None) -> list[int]:
        function = self.profile.function
        registers = await self.gateway.read(self.unit, function, address, count, timeout)
        self.slowest_reply_seconds = max(
            self.slowest_reply_seconds, self.gateway.last_reply_seconds
        )
        return registers
