"""Each slot against the frozen references of the waste that stands."""

from statistics import fmean

from msgspec.structs import replace

from daemon.incidents.events import Judged
from daemon.incidents.incident import Severity
from daemon.incidents.life.case import Case, Lasting
from daemon.incidents.life.draft import Draft
from daemon.incidents.life.review import end_as_fixed
from daemon.incidents.life.standing import ROUND_THE_CLOCK
from detectors.contract import DayType, Kind
from detectors.history import DAY_SECONDS, SLOT_SECONDS
from detectors.lasting import Pattern

_FAR_BELOW_SHARE = 0.6
_BACK_AT_SHARE = 0.75
_MOST_NOISE_SHARE = 0.1
_MOST_SIZES_ABOVE_BASELINE = 1.25
_FIX_EXPLAINS_A_DROP_SECONDS = 14 * DAY_SECONDS
_SECONDS_TO_LEARN_A_FAULT = 15 * DAY_SECONDS
_SECONDS_TO_BE_SEEN = 2 * 3600
_SECONDS_TO_END_A_PAGE, _SECONDS_TO_END_A_TICKET = 3 * 3600, 6 * 3600


def cost_slot(draft: Draft, slot: Judged) -> None:
    """The oldest fault has the slot's excess first, and each newer one takes its part from it."""
    if not (standing := [case for case in draft.active if case.lasting]):
        return
    columns = _columns(draft, slot)
    stuck = any(sign.confirms and sign.kind == Kind.STUCK_METER for sign in slot.signs)
    for case in standing:
        lasting = case.lasting
        assert lasting
        case.counted_until, reference_kw = draft.now, fmean(lasting.reference_kw[columns])
        usual = [kw for kw in lasting.usual_kw[columns] if kw is not None]
        if stuck or slot.kw < _FAR_BELOW_SHARE * reference_kw > 0:
            continue
        if not usual:
            case.carried_kw = 0
            continue
        draft.count(case, len(draft.recent) - 1, reference_kw)
        # A fault on a time clock starts and stops a little apart from one day to the next.
        nearby = lasting.usual_kw[max(columns.start - 1, 0) : columns.stop + 1]
        most_kw = max(case.carried_kw, *(kw for kw in nearby if kw is not None))
        case.carried_kw = min(most_kw, slot.kw - reference_kw)
        use, explained_kw = draft.recent[-1], reference_kw + max(case.carried_kw, fmean(usual))
        if case.learned:  # the building may have fallen since, which must not hide a new fault
            sizes = 0 if _is_in_the_baseline(draft, case, slot) else _MOST_SIZES_ABOVE_BASELINE
            size_kw = sizes * lasting.footprint.showing_kw
            explained_kw = min(explained_kw, use.explained_kw + size_kw)
        draft.recent[-1] = replace(use, explained_kw=max(use.explained_kw, explained_kw))
        seen = slot.kw - reference_kw > max(slot.margin_kw, lasting.footprint.showing_kw / 2)
        case.seen_seconds = case.seen_seconds + slot.end - slot.start if seen else 0
        if case.seen_seconds >= _SECONDS_TO_BE_SEEN:
            case.last_seen = draft.now
        if lasting.footprint.pattern in ROUND_THE_CLOCK and not case.returns:
            _look_for_the_fix(draft, case, lasting, slot, slot.kw - reference_kw, fmean(usual))


def is_back_to_normal(draft: Draft, slot: Judged) -> bool:
    """To a baseline that has followed a fault, its fix looks like a drop."""
    return any(
        slot.kw > _BACK_AT_SHARE * fmean(case.lasting.reference_kw[_columns(draft, slot)])
        for case in draft.cases
        if case.lasting and draft.now - (case.over_at or draft.now) < _FIX_EXPLAINS_A_DROP_SECONDS
    )


def _is_in_the_baseline(draft: Draft, case: Case, slot: Judged) -> bool:
    """It has come on every like day for weeks, so what the baseline still sees is another fault."""
    assert case.lasting
    regular = not case.returns and case.lasting.footprint.pattern is not Pattern.RECURRING
    site, age = draft.subject.site, draft.now - (case.incident.standing_since or draft.now)
    if not regular or age < _SECONDS_TO_LEARN_A_FAULT:
        return False
    return site.type_of(site.locate(slot.start)[0]) in (DayType.WORKING, DayType.WEEKEND)


def _look_for_the_fix(
    draft: Draft, case: Case, lasting: Lasting, slot: Judged, excess_kw: float, usual_kw: float
) -> None:
    """A fault that shows plainly in every slot need not wait for the daily review."""
    if not usual_kw > slot.margin_kw > 0:
        return
    # After a partial fix the baseline is lost for days, and its margin far too wide.
    noise_kw = min(slot.margin_kw / 2, _MOST_NOISE_SHARE * abs(slot.kw - excess_kw))
    if excess_kw >= min(max(lasting.normal_share * usual_kw, noise_kw), usual_kw / 4):
        case.quiet_seconds, case.last_evidence = 0, draft.now
        return
    case.quiet_seconds += slot.end - slot.start
    pages = case.incident.severity is Severity.CRITICAL
    if case.quiet_seconds >= (_SECONDS_TO_END_A_PAGE if pages else _SECONDS_TO_END_A_TICKET):
        end_as_fixed(draft, case)


def _columns(draft: Draft, slot: Judged) -> slice:
    column = draft.subject.site.locate(slot.start)[1]
    return slice(column, column + max((slot.end - slot.start) // SLOT_SECONDS, 1))
