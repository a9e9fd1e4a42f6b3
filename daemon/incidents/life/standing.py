"""Waste that stands: costed against its frozen reference until the load returns."""

import numpy as np
from msgspec.structs import replace

from daemon.incidents.events import Adapt, Exclude
from daemon.incidents.life.case import Case, Lasting, Tally
from daemon.incidents.life.draft import Draft
from daemon.incidents.life.figures import habit_prices, price_of, yearly_cost
from daemon.incidents.wording import describe_season
from daemon.site.calendar import date_of
from detectors.contract import Kind
from detectors.history import COLUMNS, DAY_SECONDS, DAYS, Floats, listed
from detectors.lasting import Footprint, Pattern

LASTING_DETECTOR = "lasting"
ROUND_THE_CLOCK = Pattern.STEP, Pattern.CREEP
_KINDS = {Pattern.DAYTIME: Kind.HIGH_USE} | dict.fromkeys(ROUND_THE_CLOCK, Kind.BASELOAD_RISE)
_SAME_START_SECONDS = 2 * DAY_SECONDS
_LEAST_SHARE, _LEAST_PLAIN_SHARE = 0.02, 0.002
PLAIN_DOUBT = 0.1
"""Waste that is ten times the usual error of its reference is no season."""
_BACK_SHARE = 0.1
_UNLIKE_SIZE = 1.5
_OLDEST_REFERENCE_DAYS = DAYS - 21


def find_standing(
    draft: Draft, since: int, detector: str, gradual: bool = False, sharp: bool = True
) -> bool:
    """A detector says that waste has lasted. False if that is nothing new, or no waste."""
    site = draft.subject.site
    stood = [case for case in draft.cases if case.lasting]
    since = max(since, draft.forgotten_until, *(case.over_at or 0 for case in stood))
    if site.locate(since)[0] < draft.level_changed_on or since >= draft.now - DAY_SECONDS:
        return False
    if not sharp and any(
        c.lasting.footprint.pattern in ROUND_THE_CLOCK for c in draft.active if c.lasting
    ):
        return False  # that one is still rising, and is costed for it
    footprint = _trace(draft, since, gradual)
    if not footprint or not is_waste(footprint):
        return False
    # A fault that comes on some days and not on others can seem to have begun again.
    irregular = (c.lasting for c in draft.active if c.lasting and c.longest_pause > DAY_SECONDS)
    if any(footprint.mean_kw < _UNLIKE_SIZE * one.footprint.mean_kw for one in irregular):
        return False
    if any(
        c.flips
        and c.wasteful
        and c.last_evidence > since
        and footprint.showing_kw < _UNLIKE_SIZE * c.size_kw
        for c in draft.active
    ):
        return False
    case = _first_sighting(draft, footprint, since)
    if case:
        draft.bring_back(case, min(since, case.last_evidence))
        if case.incident.started_at > since + _SAME_START_SECONDS:
            case.incident.started_at = since
        elif own := _trace(draft, case.incident.started_at, gradual):
            footprint = own
    else:
        case = draft.begin(_KINDS.get(footprint.pattern, Kind.OUT_OF_HOURS), since)
    case.confirmed = True
    case.incident.detectors = sorted({*case.incident.detectors, detector})
    _freeze(draft, case, footprint)
    return True


def make_standing(draft: Draft, case: Case) -> None:
    """It has lasted, or keeps coming back."""
    case.incident.standing_since, case.resumed = case.incident.standing_since or draft.now, False
    if not draft.context or not case.wasteful:
        return
    footprint = _trace(draft, case.incident.started_at, False, case)
    if not footprint:
        return
    # After a closure the live baseline is too low, and its reference is the only one that is not.
    back = not case.returns and footprint.mean_kw < _BACK_SHARE * case.excess_kw
    if (footprint.is_return or back) and not case.answered:
        for other in draft.cases:
            along = other.last_evidence > case.incident.started_at - DAY_SECONDS / 2
            if other.wasteful and along and not (other.lasting or other.answered or other is case):
                call_it_a_season(draft, other)
                draft.end(other, other.over_at)
        # It is followed for a while, so that what the baseline has yet to learn raises nothing.
        call_it_a_season(draft, case)
        _freeze(draft, case, footprint)
        let_baseline_follow(draft, case)
    elif is_waste(footprint):
        _freeze(draft, case, footprint)


def call_it_a_season(draft: Draft, case: Case, keep_cost: bool = False) -> None:
    incident = case.incident
    if not case.closed:
        incident.ended_at = incident.ended_at or max(draft.now, incident.raised_at)
        incident.summary = describe_season(draft.subject, incident)
        incident.standing_since = incident.yearly_cost = None
        if not keep_cost:
            incident.expected_kwh, incident.cost, incident.co2_kg = incident.actual_kwh, 0, 0
        case.seasonal = True


def let_baseline_follow(draft: Draft, case: Case) -> None:
    case.learned = True
    draft.lessons.append(Exclude(case.incident.started_at, draft.now, False))
    draft.lessons += [
        Exclude(other.run_since, other.last_evidence)
        for other in draft.cases
        if other.confirmed and not (other.learned or other.closed or other.lasting)
        if other.last_evidence > case.incident.started_at
    ]
    if case.closed or case.incident.kind != Kind.CYCLING:  # its rule alone can tell when it ends
        draft.lessons.append(Adapt(case.incident.started_at))


def renew(draft: Draft, case: Case, footprint: Footprint) -> None:
    """Today's curves, from this footprint."""
    context, lasting = draft.past, case.lasting or Lasting(footprint)
    today = context.day.number
    case.lasting = replace(
        lasting,
        footprint=footprint,
        reference_kw=footprint.reference_kw(context, today, today)[0].round(4).tolist(),
        usual_kw=listed(footprint.usual_kw(context, today, today)[0]),
        prices=habit_prices(lasting, footprint, context, draft.subject),
    )
    if case.active and not case.closed and footprint.pattern is not Pattern.RECURRING:
        case.incident.kind = _KINDS.get(footprint.pattern, Kind.OUT_OF_HOURS)


def rate(draft: Draft, case: Case) -> None:
    """What took days to find can wait for the morning, unless it is over the site's own limit."""
    assert case.lasting
    an_hour = case.lasting.kwh_a_day / 24 * price_of(case, draft.subject)
    yearly = yearly_cost(case, draft.subject) or 0
    draft.escalate(case, draft.subject.pricing.severity(yearly, an_hour, draft.now))


def count_back(draft: Draft, case: Case, since: int, until: int, known: Tally) -> None:
    """Cost this time against its reference, in place of the `known` part of its tally."""
    assert case.lasting
    site, context, today = draft.subject.site, draft.past, draft.past.day.number
    first_day = max(site.locate(since)[0], today - _OLDEST_REFERENCE_DAYS)
    reference = case.lasting.footprint.reference_kw(context, first_day, today)
    kw = case.lasting.footprint.measured_kw(context, first_day, today)

    def span(start: int, end: int) -> slice:
        (a, b), (c, d) = site.locate(start), site.locate(end)
        return slice(*(max((x - first_day) * COLUMNS + y, 0) for x, y in ((a, b), (c, d))))

    kw[np.isnan(case.lasting.footprint.usual_kw(context, first_day, today))] = np.nan
    kw.reshape(-1)[: span(since, since).start] = np.nan
    kw.reshape(-1)[span(until, until).start :] = np.nan
    for other in draft.cases:
        if other.incident.kind in (Kind.DROP, Kind.STUCK_METER) and other.confirmed:
            kw.reshape(-1)[span(other.run_since, other.last_evidence)] = np.nan
    excess: Floats = (kw - reference) / 2
    counted = excess == excess
    tally = Tally(
        float(kw[counted].sum() / 2),
        float(reference[counted].sum() / 2),
        float(np.nansum(excess * draft.subject.pricing.prices(first_day, reference, kw))),
    )
    below = []
    for other in draft.cases:
        start = other.incident.started_at
        if other is case or other.incident.kind in (Kind.DROP, Kind.STUCK_METER):
            continue
        if other.lasting and other.active and start <= case.incident.started_at:
            below.append(other)
        elif len(cells := counted.reshape(-1)[span(start, other.counted_until)]):
            halves = max((other.counted_until - start) / 1800, len(cells))
            tally = tally.without(other.tally, float(cells.sum() / halves))
    gained, sizes = tally.without(known), np.abs(np.nan_to_num(excess))
    case.tally = Tally(*(a - b + c for a, b, c in zip(case.tally, known, tally, strict=True)))
    whole = sizes.sum() or 1
    for other in reversed(below):
        assert other.lasting
        shared = ~np.isnan(other.lasting.footprint.usual_kw(context, first_day, today))
        _give_up(other, gained, float(sizes[shared].sum() / whole), today - first_day)
        sizes[shared] = 0
    case.counted_until = until
    draft.recent = [
        replace(use, counted_by=case.id, explained_kw=max(use.explained_kw, use.kw))
        if use.start >= since
        and use.counted_by in (None, case.id, *(other.id for other in below))
        and counted.reshape(-1)[span(use.start, use.start).start]
        else use
        for use in draft.recent
    ]


def _give_up(case: Case, taken: Tally, share: float, days: int) -> None:
    """It comes off the days that it was counted on, or the yearly cost would dip for weeks."""
    assert case.lasting
    lasting, kwh = case.lasting, share * taken.excess_kwh
    case.tally = case.tally.without(taken, share)
    if days:
        kept = lasting.daily_kwh[:-days] + [day - kwh / days for day in lasting.daily_kwh[-days:]]
        case.lasting = replace(
            lasting, daily_kwh=kept, kwh_at_midnight=lasting.kwh_at_midnight - kwh
        )


def other_faults(draft: Draft, case: Case | None) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """When passing faults came and went. With no `case`, any waste may have been this one."""
    locate = draft.subject.site.locate
    return [
        (locate(other.run_since), locate(other.last_evidence))
        for other in draft.cases
        if other.confirmed and not other.lasting and other is not case
        if not other.wasteful or (case and other.excess_kw > _UNLIKE_SIZE * case.size_kw)
    ]


def _trace(draft: Draft, since: int, gradual: bool, case: Case | None = None) -> Footprint | None:
    oldest = draft.past.day.number - _OLDEST_REFERENCE_DAYS
    first = max(draft.subject.site.locate(since), (oldest, 0))
    under = [one for one in draft.active if one.incident.started_at <= since]
    beneath = [one.lasting.footprint for one in under if one.lasting]
    return Footprint.trace(
        draft.past, first, gradual, draft.level_changed_on, beneath, other_faults(draft, case)
    )


def _freeze(draft: Draft, case: Case, footprint: Footprint) -> None:
    incident, site = case.incident, draft.subject.site
    if not case.seasonal:
        incident.standing_since = incident.standing_since or draft.now
    renew(draft, case, footprint)
    first_day = site.locate(incident.started_at)[0]
    if first_day >= draft.past.day.number - _OLDEST_REFERENCE_DAYS:
        count_back(draft, case, incident.started_at, draft.now, case.tally)
    else:
        count_back(draft, case, case.counted_until, draft.now, Tally())
    assert case.lasting
    case.lasting = replace(
        case.lasting, kwh_at_midnight=case.tally.excess_kwh, kwh_a_day=24 * footprint.mean_kw
    )
    case.last_evidence, case.quiet_seconds, case.below_kw = draft.now, 0, 0
    whole = incident.started_at == site.midnight(date_of(first_day))
    draft.level_changed_on = max(draft.level_changed_on, first_day + (not whole))
    rate(draft, case)


def is_waste(footprint: Footprint) -> bool:
    least = _LEAST_PLAIN_SHARE if footprint.doubt < 2 * PLAIN_DOUBT else _LEAST_SHARE
    return not footprint.is_return and footprint.mean_kw > least * footprint.typical_kw


def _first_sighting(draft: Draft, footprint: Footprint, since: int) -> Case | None:
    """The ticket that the same fault has already had, while it seemed to be a passing one."""

    def is_same(case: Case) -> bool:
        after = case.incident.started_at - since
        if (
            not case.confirmed
            or not case.wasteful
            or case.lasting
            or case.flips
            or case.seasonal
            or after < -_SAME_START_SECONDS
        ):
            return False
        if case.answered and after > _SAME_START_SECONDS:  # the answer was about something else
            return False
        day, column = draft.subject.site.locate((case.run_since + case.last_evidence) // 2)
        if draft.past.history.row_of(day) < 0:
            return False
        [usual] = footprint.usual_kw(draft.past, day, day)
        return not np.isnan(usual[column]) and case.excess_kw < 4 * np.nanmax(usual)

    same = list(filter(is_same, draft.cases))
    return min(same, key=lambda c: (not c.active, -c.incident.severity.rank), default=None)
