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

    def see(self, value: float) -> None:
        if self.today is None or value > self.today:
            self.today = value

    def close_day(self, share: float, fewest_days: int = 20) -> None:
        if self.today is None:
            return
        past, newest, self.today = self.past, round(self.today, 2), None
        past.append(newest)
        if len(past) > _DAYS_KEPT:
            oldest = past.pop(0)
            if self.usual is not None and oldest < self.usual > newest:
                return  # the top of the ranking is as it was
        if len(past) >= fewest_days:
            self.usual = sorted(past)[-1 - math.ceil(share * len(past))]
