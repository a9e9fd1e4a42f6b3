"""Keeping a slow report ready: it is made again, in a process apart, when its inputs change."""

import asyncio
import hashlib
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Generic, NamedTuple, TypeVar

import msgspec
import sqlalchemy as sa

from connectors.errors import UnavailableError
from connectors.settings import Settings
from daemon.config.schema import Config
from daemon.health.apart import JobFailedError, run_apart
from daemon.health.components import Component
from daemon.site.calendar import Site
from daemon.store.database import Store
from daemon.store.measures import learn_measures
from daemon.store.reports import Edition, read_edition, read_report, save_report

T = TypeVar("T")
_LOOK_EVERY_SECONDS = 2
_RETRY_SECONDS = 900
_REST_FOR_EACH_SECOND_OVER = 10
_QUICK_SECONDS = 20
_WAIT_FOR_THE_DAEMON_SECONDS = 120
_METER_KEYS = (
    *("id", "building", "parent", "formula", "measures", "solar"),
    *("floor_area_m2", "group", "opening_hours"),
)
_WORKER = (sys.executable, "-m", "daemon.reports.worker")


@dataclass(frozen=True)
class Recipe(Generic[T]):
    """Its functions are at the top of their modules, so that another process can find them."""

    name: str
    shape: type[T]
    inputs: Callable[[sa.Connection, Site, int], str | None]
    """Cheap, and given today. It changes when the report is due; None if there is nothing to do."""
    make: Callable[[Store, Config, int], T]
    """Given the time."""
    is_worth_making: Callable[[sa.Connection], bool] | None = None
    """Asked only when the inputs have changed, so it may be slow."""


class Order(NamedTuple):
    recipe: Recipe[object]
    config: Config
    edition: Edition


class KeptReport(Generic[T]):
    def __init__(
        self,
        recipe: Recipe[T],
        config: Config,
        site: Site,
        store: Store,
        now: Callable[[], float],
        leads: Callable[[], bool],
        turn: asyncio.Lock | None = None,
    ) -> None:
        """Reports that share a `turn` are made one at a time, which a small machine needs."""
        self.content: T | None = None
        self.edition: Edition | None = None
        self.pending = False
        """Something has changed that `content` does not show yet."""
        self.recipe, self._config, self._site, self._store = recipe, config, site, store
        self._now, self._leads, self._turn = now, leads, turn or asyncio.Lock()
        self._failed: str | None = None
        self._rest_until = 0.0
        self._worth = "", False
        meters = [[getattr(meter, key) for key in _METER_KEYS] for meter in config.meters]
        settings = config.site, config.tariff, config.bills.fuels, meters
        self._settings = f"{version('wattwarden')} {_in_one_order(settings)!r}"

    async def run(self, health: Component) -> None:
        seen = None
        while True:
            with suppress(UnavailableError):  # the analyser reports the store
                before, seen = seen, await asyncio.to_thread(self._store.read, self._look)
                self.pending = seen is not None and seen != (self.edition and self.edition.inputs)
                if not self.pending or not self._leads():
                    health.succeeded()
                elif seen and seen == before and self._has_rested(seen):
                    async with self._turn:
                        await self._make(seen, health)
            await asyncio.sleep(_LOOK_EVERY_SECONDS)

    def _has_rested(self, inputs: str) -> bool:
        return time.monotonic() >= self._rest_until or self._failed not in (None, inputs)

    async def _make(self, inputs: str, health: Component) -> None:
        began, name = time.monotonic(), self.recipe.name
        order = Order(self.recipe, self._config, Edition(inputs, int(self._now())))  # type: ignore[arg-type]
        try:
            await run_apart(name, _WORKER, order)
        except JobFailedError as error:
            health.failed(error)
            self._failed, rest = inputs, float(_RETRY_SECONDS)
        else:  # on a large site, files that trickle in must not keep a core busy all day
            self._failed = None
            rest = _REST_FOR_EACH_SECOND_OVER * (time.monotonic() - began - _QUICK_SECONDS)
        self._rest_until = time.monotonic() + rest

    def _look(self, connection: sa.Connection) -> str | None:
        name = self.recipe.name
        if (edition := read_edition(connection, name)) != self.edition:
            try:
                stored = read_report(connection, name) or b""
                self.content = msgspec.json.decode(stored, type=self.recipe.shape)
                self.edition = edition
            except msgspec.DecodeError:  # another version's, so it is made afresh
                self.content, self.edition = None, None
        own = self.recipe.inputs(connection, self._site, self._site.locate(int(self._now()))[0])
        if own is None and self.edition is None:
            return None
        inputs = hashlib.sha256(f"{self._settings} {own}".encode()).hexdigest()
        if self.edition is None and (is_worth_making := self.recipe.is_worth_making):
            if self._worth[0] != inputs:
                self._worth = inputs, is_worth_making(connection)
            return inputs if self._worth[1] else None
        return inputs


def carry_out(order: Order) -> None:
    recipe, config, edition = order
    store = Store(config.store_url, _WAIT_FOR_THE_DAEMON_SECONDS)
    store.read(learn_measures, config)
    content = msgspec.json.encode(recipe.make(store, config, edition.made_at))
    store.write(save_report, recipe.name, edition, content)
    store.close()


def _in_one_order(settings: object) -> bytes:
    """Every process must arrive at the same text, and a set's own order differs between them."""
    return msgspec.json.encode(settings, enc_hook=_fields, order="deterministic")


def _fields(section: Settings) -> list[object]:
    return [getattr(section, name) for name in type(section).model_fields]
