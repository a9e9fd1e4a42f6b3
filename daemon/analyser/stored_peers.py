"""The site's departures in a running analyser. The store has the other analysers' meters too."""

import math
from collections.abc import Mapping

import numpy as np

from daemon.analyser.peers import DAYS_NEEDED, FEWEST_METERS, Loads, Panel, choose_panel
from daemon.config.schema import Config
from daemon.health.boundary import Boundary, Passing
from daemon.site.calendar import Site
from daemon.store.database import Store
from daemon.store.slots import meters_with_slots, sound_loads
from detectors.history import DAY_SECONDS, SLOT_SECONDS


class StoredPeers:
    """Keeps `Site.departures` known from one time to another. It starts afresh each day, and after
    an import, so that it takes in new meters and late readings."""

    def __init__(
        self, config: Config, site: Site, store: Store, boundary: Boundary, passing: Passing
    ) -> None:
        self._config, self._site, self._store = config, site, store
        self._boundary, self._passing = boundary, passing
        self._meters: list[str] = []
        self._panel = Panel(site, 0)
        self._since, self._until, self._renew_at = math.inf, 0, 0
        self._marks: Mapping[str, str] = {}

    def known(self, now: float) -> tuple[float, float]:
        """The span in which a reading can close a slot with no more of the store."""
        if self._until > now + DAY_SECONDS:  # the clock has been set back
            self._since = math.inf
        if len(self._meters) < FEWEST_METERS:
            return math.inf if self._since == math.inf else -math.inf, self._renew_at + SLOT_SECONDS
        return self._since + SLOT_SECONDS, self._until + 2 * SLOT_SECONDS

    def follow(self, reading_time: float) -> None:
        """Call once all earlier readings have been committed."""
        start = self._site.slot_start(reading_time) - SLOT_SECONDS
        if self._since == math.inf or start >= self._renew_at:
            self._start_afresh(start - DAY_SECONDS, start)
        elif start < self._since:
            self.cover(start - DAY_SECONDS, start)
        else:
            self._read(self._until, start)

    def cover(self, since: int, until: int) -> None:
        """For judging this much history again."""
        if not self._since <= since <= until <= self._until:
            self._start_afresh(int(min(since, self._since)), max(until, self._until))

    def notice(self, marks: Mapping[str, str]) -> None:
        """Takes the store's marks of new history."""
        if not marks.items() <= self._marks.items():
            self._since = math.inf
        self._marks = marks

    def forget(self) -> None:
        """For when slots have come late."""
        self._since = math.inf

    def _start_afresh(self, since: int, until: int) -> None:
        self._meters = choose_panel(self._store.read(meters_with_slots), self._config)
        self._panel, self._site.departures = Panel(self._site, len(self._meters)), {}
        self._since = math.inf  # until the store has answered
        self._read(since - (DAYS_NEEDED + 2) * DAY_SECONDS, until)
        self._since, self._renew_at = since, until + DAY_SECONDS

    def _read(self, since: int, until: int) -> None:
        if len(self._meters) >= FEWEST_METERS:
            with self._boundary.around("comparing the site's meters", self._passing):
                with self._store.transaction(write=False) as connection:
                    rows = (sound_loads(connection, one, since, until) for one in self._meters)
                    loads = [Loads(*np.reshape(own, (-1, 3)).T) for own in rows]
                self._site.departures.update(self._panel.add(loads))
        self._until = until
