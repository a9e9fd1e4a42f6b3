"""The life of an incident, as one pure function. docs/incidents.md has the diagram."""

from msgspec.structs import replace

from daemon.incidents.events import (
    Adapt,
    Decided,
    Effects,
    Event,
    Judged,
    Sign,
    Silence,
    TimePassed,
    Use,
    first_from,
)
from daemon.incidents.incident import LIGHTS_LEFT_ON, Severity
from daemon.incidents.life import costing, evidence, flipping, following, review, standing
from daemon.incidents.life.answers import accept_if_due, apply_decision
from daemon.incidents.life.case import Case, Casebook
from daemon.incidents.life.draft import Draft
from daemon.incidents.subject import Subject
from daemon.site.calendar import date_of
from detectors.contract import Kind
from detectors.history import DAY_SECONDS

LAPSES_AFTER_SECONDS = 6 * 3600
_LOW_SHARE = 0.8
_RECENT_SECONDS = 36 * 3600
_STANDS_AFTER_SECONDS = DAY_SECONDS
_SOON_SECONDS = 4 * DAY_SECONDS
_BASELINE_FOLLOWS_AFTER_SECONDS = 4 * DAY_SECONDS
_KEPT_SECONDS = 70 * DAY_SECONDS
MOST_CASES_OVER, MOST_SAVINGS, MOST_CLOSED = 16, 4, 4
_NEVER_TOO_MANY = min(MOST_CASES_OVER, MOST_SAVINGS, MOST_CLOSED)
_NOTHING = Effects()


def step(book: Casebook, event: Event, subject: Subject) -> tuple[Casebook, Effects]:
    """Changes none of its arguments, and reads no clock: the same events give the same books."""
    match event:
        case Judged():
            if event.faults is None:
                return _judged(book, event, subject)
            if not event.faults and not book.cases:
                return book, _NOTHING
            draft = Draft(book, subject, event.end)
            following.follow(draft, event.faults)
            accept_if_due(draft)
        case Silence():
            draft = Draft(book, subject, event.now)
            _silence(draft, event)
        case Decided():
            draft = Draft(book, subject, event.at)
            apply_decision(draft, event)
        case TimePassed():
            draft = Draft(book, subject, event.now)
            accept_if_due(draft)
            for case in draft.active if event.live_after is not None else ():
                case.incident.live |= case.goes_live_after(event.live_after or 0)
    return draft.finish()


def is_at_rest(book: Casebook, subject: Subject, today: int) -> bool:
    """Until something is found or the day ends, slots need no step of their own."""
    return not book.cases if subject.measure.follower else book.day == today and not book.active


def lapses(case: Case, retired: bool) -> bool:
    """Silence is no sign that waste has stopped, or that a supply is back."""
    serious = case.wasteful or case.incident.severity is Severity.CRITICAL
    return (retired and case.incident.live) or not (serious and case.confirmed)


def _judged(book: Casebook, slot: Judged, subject: Subject) -> tuple[Casebook, Effects]:
    expected_kw = slot.kw if slot.expected_kw is None else slot.expected_kw
    use = Use(slot.start, slot.end - slot.start, slot.kw, expected_kw, expected_kw, slot.margin_kw)
    earlier = book.recent + tuple(slot.passed)
    recent = (*earlier[first_from(earlier, slot.end - _RECENT_SECONDS) :], use)
    book = replace(book, recent=recent)
    day = slot.context.day.number if slot.context else subject.site.locate(slot.start)[0]
    if not slot.signs and not slot.change:
        if day == book.day and not book.active:
            return book, _NOTHING
        if not book.cases:
            return replace(book, day=day), _NOTHING

    draft = Draft(book, subject, slot.end, slot.context)
    if day != book.day:
        _begin_day(draft, slot, day)
    costing.cost_slot(draft, slot)
    for case in draft.active:
        if case.resumed:
            standing.make_standing(draft, case)
    signs = slot.signs
    if slot.kw < _LOW_SHARE * expected_kw and costing.is_back_to_normal(draft, slot):
        draft.recent[-1] = replace(draft.recent[-1], expected_kw=slot.kw)
        signs = tuple(sign for sign in signs if sign.kind != Kind.DROP)
    evidence.hold(draft)
    for sign in signs:
        _take(draft, slot, sign)
    for case in draft.active:
        _advance(draft, case, slot, day != book.day)
    accept_if_due(draft)
    if slot.change and slot.context:
        since = subject.site.midnight(date_of(slot.change.first_day))
        standing.find_standing(draft, since, standing.LASTING_DETECTOR, *slot.change[1:])
    return draft.finish()


def _begin_day(draft: Draft, slot: Judged, day: int) -> None:
    _forget(draft)  # first, so that no case goes before its last change has been reported
    if slot.context and draft.day < day:
        review.review_day(draft, draft.day)
    draft.day = day


def _take(draft: Draft, slot: Judged, sign: Sign) -> None:
    if sign.kind == Kind.BASELOAD_RISE and sign.confirms and slot.context:
        known = [c for c in draft.active if c.wasteful and c.confirmed and not c.learned]
        known = [c for c in known if not c.flips or c in evidence.running(draft)]
        if not known:
            if not standing.find_standing(draft, sign.since, sign.detector):
                draft.lessons.append(Adapt(sign.since))
            return
        # It was traced back to whole days, so it cannot say what a new fault on top is.
        sign = sign._replace(kind=Kind.OUT_OF_HOURS, since=slot.start)
        if not any(case.lasting for case in known) and not evidence.running(draft):
            return
    over = {case.id for case in draft.cases if case.lasting and not case.active}
    evidence.take(draft, sign, alone=sum(one.confirms for one in slot.signs) == 1)
    for case in draft.active:
        if case.id in over and slot.context:
            review.resume(draft, case, draft.now)


def _advance(draft: Draft, case: Case, slot: Judged, new_day: bool) -> None:
    incident = case.incident
    if not case.lasting and case.last_evidence < draft.now:
        case.quiet_seconds += slot.end - slot.start
        if case.quiet_seconds > _quiet_seconds_allowed(case):
            draft.end(case)
        elif incident.kind == LIGHTS_LEFT_ON and not (incident.standing_since and case.returns):
            draft.end(case, slot.start)  # lights that are off leave no doubt
        return
    if not case.confirmed:
        if incident.kind == Kind.UNUSUAL_DAY:
            draft.end(case)
        return
    if case.flips:
        flipping.review_flipping(draft, case)
        return
    keeps_coming = case.returns > 1 or (case.returns and case.longest_pause <= _SOON_SECONDS)
    lasts = draft.now - case.run_since >= _STANDS_AFTER_SECONDS
    if not case.lasting and (keeps_coming or lasts) and (not incident.standing_since or new_day):
        standing.make_standing(draft, case)
    if case.learned:
        return
    broken = case.incident.lost_supply or incident.kind == Kind.STUCK_METER
    due = draft.now - incident.started_at >= _BASELINE_FOLLOWS_AFTER_SECONDS
    # Adapting starts the baseline's rules afresh, which would hold up the page for a blackout.
    falling = case.wasteful and slot.kw < _LOW_SHARE * draft.recent[-1].expected_kw
    if incident.standing_since and due and not (broken or falling):
        standing.let_baseline_follow(draft, case)


def _quiet_seconds_allowed(case: Case) -> int:
    """A fault that keeps coming back has gone only when it has missed its turn."""
    if case.flips and case.incident.standing_since:
        return flipping.patience(case)
    if case.incident.standing_since and case.returns and not case.incident.lost_supply:
        return max(case.longest_pause + 2 * DAY_SECONDS, _SOON_SECONDS)
    return evidence.RUN_ENDS_AFTER_SECONDS


def _silence(draft: Draft, silence: Silence) -> None:
    lapsed = silence.now - silence.since >= LAPSES_AFTER_SECONDS
    for case in draft.active:
        if silence.maintenance:
            if not case.lasting and not (case.fault and case.wasteful):
                draft.end(case, silence.since)
        elif lapsed and lapses(case, silence.retired):
            draft.end(case, silence.since)


def _forget(draft: Draft) -> None:
    """What is over is let go in the end, and sooner if there is much of it."""

    def wanted(case: Case) -> bool:
        assert case.over_at
        saving = case.lasting and not case.closed and review.saving_is_measured_until(case)
        return draft.now < max(case.over_at + _KEPT_SECONDS, (saving or 0) + 2 * DAY_SECONDS)

    over = [case for case in draft.cases if case.over_at is not None]
    still = list(filter(wanted, over))
    if len(still) == len(over) and len(draft.cases) <= _NEVER_TOO_MANY:
        return
    still.sort(key=lambda c: -(c.over_at or 0))
    kept = [case for case in still if not case.lasting][:MOST_CASES_OVER]
    fixed = [case for case in still if case.lasting]
    for answered in (True, False):  # so that neither sort crowds the other out
        kept += [c for c in fixed if bool(c.incident.decision) is answered][:MOST_SAVINGS]
    closed = [case for case in draft.active if case.closed]
    gone = {case.id for case in over + closed[:-MOST_CLOSED]} - {case.id for case in kept}
    ends = [case.counted_until for case in over if case.id in gone]
    draft.forgotten_until = max([draft.forgotten_until, *ends])
    draft.cases = [case for case in draft.cases if case.id not in gone]
