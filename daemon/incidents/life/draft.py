"""One step's working copy of a casebook, and the moves that every part of the step shares."""

from collections.abc import Sequence
from operator import attrgetter

from msgspec.structs import replace

from daemon.incidents.events import Effects, Lesson, Use, first_from
from daemon.incidents.incident import Incident, Severity, family_of, incident_id
from daemon.incidents.life.case import Case, Casebook, Tally
from daemon.incidents.life.figures import present
from daemon.incidents.subject import Subject
from detectors.contract import Context, Kind
from detectors.history import DAY_SECONDS

_START = attrgetter("incident.started_at")
_SEVERITY_SECONDS = 5400
_ANSWER_COVERS_A_PAUSE_OF = 4 * DAY_SECONDS


class Draft:
    def __init__(
        self, book: Casebook, subject: Subject, now: int, context: Context | None = None
    ) -> None:
        self.subject, self.now, self.context = subject, now, context
        self.recent = list(book.recent)
        self.day = book.day
        self.level_changed_on = book.level_changed_on
        self.forgotten_until = book.forgotten_until
        self.lessons: list[Lesson] = []
        self._before = book.cases
        # Most steps never look at a case that is over, so those are copied when one does.
        self._cases = [case.copy() if case.over_at is None else case for case in book.cases]
        self._all_copied = False

    @property
    def cases(self) -> list[Case]:
        if not self._all_copied:
            pairs = zip(self._cases, self._before, strict=True)
            self.cases = [case.copy() if case is before else case for case, before in pairs]
        return self._cases

    @cases.setter
    def cases(self, cases: list[Case]) -> None:
        self._cases, self._all_copied = cases, True

    def finish(self) -> tuple[Casebook, Effects]:
        changed = []
        for case, before in zip(self._cases, self._as_they_were(), strict=True):
            if case is not before and case != before:
                present(
                    case, self.subject, self.now, not before or case.lasting is not before.lasting
                )
                if not before or case.incident != before.incident:
                    changed.append(case.incident)
        cases = tuple(sorted(self._cases, key=_START))
        book = Casebook(
            cases, tuple(self.recent), self.day, self.level_changed_on, self.forgotten_until
        )
        return book, Effects(tuple(changed), tuple(self.lessons))

    def _as_they_were(self) -> Sequence[Case | None]:
        if not self._all_copied:
            return self._before
        by_id = {case.incident.id: case for case in self._before}
        return [by_id.get(case.incident.id) for case in self._cases]

    @property
    def past(self) -> Context:
        """For the moves that are made only when there is a `context`."""
        assert self.context
        return self.context

    @property
    def active(self) -> list[Case]:
        return [case for case in self._cases if case.over_at is None]

    def find(self, incident_id: str | None) -> Case | None:
        return next((case for case in self.cases if case.id == incident_id), None)

    def begin(self, kind: str, since: int) -> Case:
        meter, family = self.subject.id, family_of(kind)
        incident = Incident.begin(meter, kind, family, since, self.now, severity=Severity.INFO)
        case = Case(incident, self.now, since, run_since=since)
        while self.find(case.id):  # two faults can be traced to one moment
            since += 1
            incident.id = incident_id(meter, family, since)
        self.cases.append(case)
        return case

    def uses_since(self, time: int) -> list[Use]:
        return self.recent[first_from(self.recent, time) :]

    def latest_uses(self) -> list[Use]:
        return self.uses_since(self.now - _SEVERITY_SECONDS)

    def count(self, case: Case, index: int, base_kw: float) -> None:
        """Give a slot's kWh above `base_kw` to this case, and take them from any that had them."""
        use = self.recent[index]
        hours = use.seconds / 3600
        price = self.subject.pricing.slot_price(use.start, use.seconds, base_kw, use.kw)
        tally = Tally(use.kw * hours, base_kw * hours, (use.kw - base_kw) * hours * price)
        case.tally = case.tally.plus(tally)
        if case.incident.kind == Kind.DROP:  # it gives nothing back to the waste that it interrupts
            return
        if use.counted_by and (below := self.find(use.counted_by)):
            below.tally = below.tally.without(tally)
        self.recent[index] = replace(use, counted_by=case.id)

    def escalate(self, case: Case, severity: Severity) -> None:
        """Severity never falls, so that an alert does not flap."""
        incident = case.incident
        if severity is Severity.CRITICAL and self.subject.news_for:  # too late to get up for
            severity = Severity.WARNING
        if severity.rank > incident.severity.rank and not case.closed:
            if incident.severity is Severity.INFO:
                incident.raised_at, incident.alert_kind = self.now, incident.kind
            incident.severity = severity

    def end(self, case: Case, time: int | None = None) -> None:
        case.over_at = max(time or self.now, case.incident.raised_at)
        if not case.closed:
            case.incident.ended_at = case.over_at

    def bring_back(self, case: Case, since: int) -> None:
        """An acknowledgement still holds only for a ticket that has soon come back."""
        incident, pause = case.incident, max(since - case.last_evidence, 0)
        if not case.active and not case.closed:
            incident.ended_at = None
            if incident.severity is Severity.CRITICAL or pause > _ANSWER_COVERS_A_PAUSE_OF:
                incident.returned_at = self.now
        case.over_at, case.quiet_seconds, case.last_evidence = None, 0, self.now
