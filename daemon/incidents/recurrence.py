"""A fault that keeps coming back at the same time is one fault, and in the end a new habit."""

import msgspec

from daemon.incidents.incident import Incident, family_of
from daemon.site import DAY_SECONDS, Site
from detectors.contract import Kind
from detectors.history import COLUMNS

_SAME_TIME_COLUMNS = 6
_STILL_A_PATTERN_SECONDS = 8 * DAY_SECONDS
_TICKET_STILL_FRESH_SECONDS = 4 * DAY_SECONDS
_TIMES_TO_BECOME_A_HABIT = 4
_MUCH_WORSE = 2


class Repeat(msgspec.Struct, array_like=True):
    """A series of like incidents, as it stood at one of them."""

    first_id: str
    family: str
    column: int
    excess_kw: float
    starts: list[int]

    @property
    def habit(self) -> bool:
        return len(self.starts) >= _TIMES_TO_BECOME_A_HABIT

    def already_told(self, excess_kw: float, seconds: int) -> bool:
        """Unless it is now much worse, or no longer stops."""
        if len(self.starts) < 2 or abs(excess_kw) > _MUCH_WORSE * abs(self.excess_kw):
            return False
        fresh = self.starts[-1] - self.starts[-2] <= _TICKET_STILL_FRESH_SECONDS
        return (fresh or self.habit) and seconds < 2 * DAY_SECONDS


class Recurrences(msgspec.Struct):
    series: list[Repeat] = msgspec.field(default_factory=list)

    def record(self, incident: Incident, excess_kw: float, site: Site) -> Repeat:
        start = incident.started_at
        family = family_of(incident.kind)
        column = site.locate(start)[1]
        self.series = [s for s in self.series if start - s.starts[-1] <= _STILL_A_PATTERN_SECONDS]
        repeat = Repeat(incident.id, family, column, excess_kw, [start])
        for earlier in self.series:
            apart = abs(earlier.column - column)
            same_time = min(apart, COLUMNS - apart) <= _SAME_TIME_COLUMNS
            if earlier.family == family and (same_time or family == Kind.CYCLING):
                self.series.remove(earlier)
                starts = [*earlier.starts, start][-_TIMES_TO_BECOME_A_HABIT:]
                repeat = msgspec.structs.replace(earlier, starts=starts)
                break
        self.series.append(repeat)
        return repeat
