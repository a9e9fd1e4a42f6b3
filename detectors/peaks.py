"""Thresholds that tune themselves, from how high a statistic has gone on past days."""

import math

import msgspec

_DAYS_KEPT = 300


class DailyPeaks(msgspec.Struct, array_like=True):
    """Faulty days count too: leaving them out would hide how unruly a building is."""

    past: list[float] = msgspec.field(default_factory=list)
    today: float | None = None
    usual: float | None = None
    """The level that only a small share of days, and at least one, went over."""
    rank: int = 0

    def see(self, value: float) -> None:
        if self.today is None or value > self.today:
            self.today = value

    def close_day(self, share: float, fewest_days: int = 20) -> None:
        if self.today is None:
            return
        past, newest, self.today = self.past, round(self.today, 2), None
        past.append(newest)
        oldest = past.pop(0) if len(past) > _DAYS_KEPT else -math.inf
        rank = math.ceil(share * len(past))
        same_top = self.usual is not None and (newest == oldest or oldest < self.usual >= newest)
        if same_top and rank == self.rank:
            return
        if len(past) >= fewest_days:
            self.usual, self.rank = sorted(past)[-1 - rank], rank
