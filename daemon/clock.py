"""The daemon's one source of wall-clock time, so that a simulation can run it faster."""

import math
import time


class Clock:
    def now(self) -> float:
        return time.time()

    def real_seconds_until(self, moment: float) -> float:
        return moment - self.now()

    def next_tick(self, after: float, interval: float) -> float:
        """The first multiple of `interval` later than `after`."""
        return (math.floor(after / interval + 1e-3) + 1) * interval
