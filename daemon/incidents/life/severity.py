"""Whether a case is worth a page, a ticket or neither. A page must beat waiting for the morning."""

from daemon.incidents.events import Use
from daemon.incidents.incident import Severity
from daemon.incidents.life.case import Case
from daemon.incidents.life.draft import Draft
from daemon.incidents.life.figures import yearly_cost
from daemon.incidents.life.habits import falls_to, usual_peak_kw
from detectors.contract import Kind

SUPPLY_LOST_SHARE = 0.05
_NOTHING_SHARE = 0.01
_AS_LOW_FACTOR = 1.5
_FALLS_TO_A_KNOWN_LEVEL, _SWITCH_OFFS_IN_A_ROUTINE = 3, 8
_SECONDS_TO_PAGE = 5400
_MARGINS_ABOVE_EXPECTED, _MARGINS_ABOVE_PEAK = 1.5, 1


def severity_of(draft: Draft, case: Case) -> Severity:
    """The latest slots count, however it began."""
    if case.incident.kind == Kind.DROP:
        return Severity.CRITICAL if supply_is_lost(draft) else Severity.WARNING
    if (yearly := yearly_cost(case, draft.subject)) is None:
        return Severity.WARNING
    if _is_an_emergency(draft, case):
        return Severity.CRITICAL
    rates = [_cost_an_hour(draft, case, use) for use in draft.latest_uses()]
    seconds = case.last_evidence - case.incident.started_at if case.lasting else case.shown_seconds
    mean_rate = case.tally.cost * 3600 / max(seconds, 1)
    rate = max(min(rates) if len(rates) > 1 else 0, mean_rate)
    return draft.subject.pricing.severity(yearly, rate, draft.now)


def supply_is_lost(draft: Draft) -> bool:
    """Almost nothing is drawn, and that is not something that this meter often does."""
    uses, vital_kw = slots_to_page_on(draft), draft.subject.measure.vital_rate
    if not uses or not all(
        use.expected_kw >= vital_kw and use.kw <= SUPPLY_LOST_SHARE * use.expected_kw
        for use in uses
    ):
        return False
    if not draft.context:
        return True
    kw, nothing_kw = uses[-1].kw, _NOTHING_SHARE * uses[-1].expected_kw
    ordinary, in_all = falls_to(draft.context.history, max(_AS_LOW_FACTOR * kw, nothing_kw))
    if kw > nothing_kw:  # something is still fed
        return in_all < _FALLS_TO_A_KNOWN_LEVEL
    # Past outages were incidents, so a supply that keeps failing keeps paging.
    return ordinary < _SWITCH_OFFS_IN_A_ROUTINE


def slots_to_page_on(draft: Draft) -> list[Use]:
    """The last 90 minutes, which takes two hourly slots. Empty if there is a gap in them."""
    uses = [use for use in draft.recent if use.end > draft.now - _SECONDS_TO_PAGE]
    return uses if sum(use.seconds for use in uses) >= _SECONDS_TO_PAGE else []


def _is_an_emergency(draft: Draft, case: Case) -> bool:
    """For a site that sets no limit of its own: costly, and far outside this meter's habits."""
    least = draft.subject.pricing.emergency_cost_an_hour(draft.now)
    if least is None or case.incident.severity is Severity.CRITICAL:
        return False
    uses = slots_to_page_on(draft)
    return bool(uses) and all(
        _cost_an_hour(draft, case, use) >= least and _is_far_outside_habits(draft, case, use)
        for use in uses
    )


def _is_far_outside_habits(draft: Draft, case: Case, use: Use) -> bool:
    if use.kw - case.base_kw(use) <= _MARGINS_ABOVE_EXPECTED * use.margin_kw:
        return False
    if not draft.context:
        return True
    peak_kw = usual_peak_kw(draft.context, *draft.subject.site.locate(use.start))
    return use.kw - peak_kw > _MARGINS_ABOVE_PEAK * use.margin_kw


def _cost_an_hour(draft: Draft, case: Case, use: Use) -> float:
    base_kw, pricing = case.base_kw(use), draft.subject.pricing
    return (use.kw - base_kw) * pricing.slot_price(use.start, use.seconds, base_kw, use.kw)
