"""A fault that keeps coming back at the same time is one fault, and in the end a new habit."""

import msgspec

from daemon.incidents.incident import Incident, Severity, family_of
from daemon.site import Site
from detectors.contract import Kind
from detectors.history import COLUMNS, DAY_SECONDS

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
    severity: Severity
    heard: bool = False

    @property
    def habit(self) -> bool:
        return len(self.starts) >= _TIMES_TO_BECOME_A_HABIT

    def already_told(self, excess_kw: float, severity: Severity, seconds: int) -> bool:
        """Unless it is now much worse, or no longer stops."""
        if len(self.starts) < 2 or abs(excess_kw) > _MUCH_WORSE * abs(self.excess_kw):
            return False
        if severity.rank > self.severity.rank:
            return False
        fresh = self.starts[-1] - self.starts[-2] <= _TICKET_STILL_FRESH_SECONDS
        return (fresh or self.habit) and seconds < 2 * DAY_SECONDS


class Recurrences(msgspec.Struct):
    series: list[Repeat] = msgspec.field(default_factory=list)

    def record(
        self, incident: Incident, excess_kw: float, severity: Severity, site: Site
    ) -> Repeat:
        start = incident.started_at
        family = family_of(incident.kind)
        column = site.locate(start)[1]
        self.series = [s for s in self.series if start - s.starts[-1] <= _STILL_A_PATTERN_SECONDS]
        repeat = Repeat(incident.id, family, column, excess_kw, [start], severity)
        for earlier in self.series:
            apart = abs(earlier.column - column)
            same_time = min(apart, COLUMNS - apart) <= _SAME_TIME_COLUMNS
            if earlier.family == family and (same_time or family == Kind.CYCLING):
                self.series.remove(earlier)
                if severity.rank > earlier.severity.rank:
                    break
                starts = [*earlier.starts, start][-_TIMES_TO_BECOME_A_HABIT:]
                repeat = msgspec.structs.replace(earlier, starts=starts)
                break
        self.series.append(repeat)
        return repeat

    def was_heard(self, repeat: Repeat, live: Incident) -> bool:
        """Whether this live incident's series has reached a person. If not, it is forgotten."""
        for series in [one for one in self.series if one.first_id == repeat.first_id]:
            series.heard = series.heard or live.severity is not Severity.INFO
            if not series.heard:
                self.series.remove(series)
                return False
        return True
