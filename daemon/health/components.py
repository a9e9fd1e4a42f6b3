"""Whether each part of the daemon is working, with one log line for each change."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field

import msgspec

from connectors.errors import UnavailableError
from daemon.health.boundary import Boundary

log = logging.getLogger(__name__)

STALLED_AFTER_SECONDS = 300
_LONGEST_RETRY_PAUSE = 5


class Status(msgspec.Struct, frozen=True):
    """A component at one moment, for whoever reports on it."""

    name: str
    optional: bool
    problem: str | None
    bug: str | None
    """The problem, if it is one that a boundary has stopped."""
    failures: int
    last_success: float | None
    last_beat: float
    """By the monotonic clock, which processes share."""

    @property
    def stalled(self) -> bool:
        """Neither succeeding nor failing: a restart is the only cure."""
        return not self.optional and time.monotonic() - self.last_beat > STALLED_AFTER_SECONDS

    def joined(self, other: "Status") -> "Status":
        """Of a component that has a part in each process. It is as well as the worse."""
        successes = [one for one in (self.last_success, other.last_success) if one]
        return Status(
            self.name,
            self.optional,
            self.problem or other.problem,
            self.bug or other.bug,
            self.failures + other.failures,
            min(successes, default=None),
            min(self.last_beat, other.last_beat),
        )


@dataclass
class Component:
    name: str
    optional: bool = False
    """The daemon is ready without it, and it may go long between attempts."""
    last_success: float | None = None
    last_beat: float = field(default_factory=time.monotonic)
    down: bool = False
    """It has failed, and is not merely starting."""
    boundary: Boundary = field(default_factory=Boundary)
    _cause: str | None = "starting"

    @property
    def problem(self) -> str | None:
        return self.boundary.problem or self._cause

    def status(self) -> Status:
        bug = self.boundary.problem
        return Status(
            self.name,
            self.optional,
            bug or self._cause,
            bug,
            self.boundary.failures,
            self.last_success,
            self.last_beat,
        )

    def succeeded(self) -> None:
        if self.down:
            log.info("%s is working again", self.name)
        self._cause, self.down = None, False
        self.last_success, self.last_beat = time.time(), time.monotonic()

    def failed(self, cause: object) -> None:
        if not self.down:
            log.warning("%s is down: %s", self.name, cause)
        self._cause, self.down = str(cause).encode(errors="replace").decode(), True
        self.last_beat = time.monotonic()

    async def keep_running(self, attempt: Callable[[], Awaitable[None]]) -> None:
        """Start `attempt` again whenever it fails, or something that it needs is unavailable."""
        await self.boundary.keep_running(self.name, lambda: self._outlast_outages(attempt))

    async def _outlast_outages(self, attempt: Callable[[], Awaitable[None]]) -> None:
        pause = 0.0
        while True:
            try:
                await attempt()
            except UnavailableError as error:
                pause = min(2 * pause, _LONGEST_RETRY_PAUSE) if self.down else 0.5
                self.failed(error)
                await asyncio.sleep(pause)


class Health:
    def __init__(self, elsewhere: Callable[[], Iterable[Status]] = list) -> None:
        self.components: list[Component] = []
        self._elsewhere = elsewhere

    def statuses(self) -> list[Status]:
        by_name: dict[str, Status] = {}
        for status in (*(own.status() for own in self.components), *self._elsewhere()):
            known = by_name.get(status.name)
            by_name[status.name] = known.joined(status) if known else status
        return list(by_name.values())

    def add(self, name: str, *, optional: bool = False) -> Component:
        self.components.append(Component(name, optional))
        return self.components[-1]

    def boundary(self, name: str) -> Boundary:
        """For work on many things. It is down while a bug stops any, and the daemon stays ready."""
        self.components.append(Component(name, optional=True, _cause=None))
        return self.components[-1].boundary
