"""Polling comes first. Threads share one interpreter, and a busy one slows every send and reply."""

import asyncio
import math
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_BEAT_SECONDS = 0.02
_LATE_SECONDS = 0.06
_LONGEST_WAIT_SECONDS, _TURN_SECONDS = 2, 0.1


class Courtesy:
    def __init__(self) -> None:
        self._late_at = math.inf
        self._turn_ends = 0.0

    async def in_thread(self, work: Callable[[], T]) -> T:
        """Meanwhile the event loop shows, by keeping a beat, that it has time to spare."""
        loop = asyncio.get_running_loop()
        timer: asyncio.Handle

        def beat() -> None:
            nonlocal timer
            self._late_at = time.monotonic() + _LATE_SECONDS
            timer = loop.call_later(_BEAT_SECONDS, beat)

        timer = loop.call_soon(beat)
        try:
            return await asyncio.to_thread(work)
        finally:
            timer.cancel()
            self._late_at = math.inf

    def give_way(self) -> None:
        """For the thread to call often. It waits while the loop is busy, but never for good."""
        if (began := time.monotonic()) < self._late_at or began < self._turn_ends:
            return
        while (now := time.monotonic()) >= self._late_at:
            if now - began > _LONGEST_WAIT_SECONDS:
                self._turn_ends = now + _TURN_SECONDS
                return
            time.sleep(_BEAT_SECONDS)
