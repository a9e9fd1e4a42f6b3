"""Keeping the store's temperatures up to date. Detection never waits for this."""

import asyncio
from datetime import date

from connectors.errors import UnavailableError
from connectors.weather.settings import WeatherSettings
from connectors.weather.sources import fetch_temperatures
from daemon.clock import Clock
from daemon.health import Component
from daemon.site import Site, date_of
from daemon.store.database import Store
from daemon.store.weather import read_temperatures, save_temperatures

_DAYS_WANTED = 2 * 371
_DAYS_THAT_GET_REVISED = 7
_RETRY_SECONDS = 300


async def keep_weather_fresh(
    settings: WeatherSettings, store: Store, site: Site, clock: Clock, health: Component
) -> None:
    def first_day_wanted(today: int, backfill: bool) -> int:
        with store.transaction(write=False) as connection:
            stored = read_temperatures(connection)
        oldest = today - _DAYS_WANTED
        # Old gaps are asked for once: a station's missing days stay missing.
        if backfill:
            first = next(
                day for day in range(oldest, today + 1) if day not in stored or day == today
            )
        else:
            first = max(oldest, max(stored, default=today))
        return min(first, today - _DAYS_THAT_GET_REVISED)

    def save(found: dict[date, float]) -> None:
        with store.transaction() as connection:
            save_temperatures(connection, found)

    while True:
        today = site.locate(int(clock.now()))[0]
        pause = settings.refresh
        try:
            first = await asyncio.to_thread(first_day_wanted, today, health.last_success is None)
            async for found in fetch_temperatures(
                settings, date_of(first), date_of(today - 1), site.zone.key
            ):
                await asyncio.to_thread(save, found)
        except UnavailableError as error:
            health.failed(f"{error}; detection goes on without new temperatures")
            pause = min(pause, _RETRY_SECONDS)
        else:
            health.succeeded()
        await asyncio.sleep(pause)
