"""The daily look at standing waste: is it still there, is it a season, and what has a fix saved?"""

import math
from itertools import pairwise

from msgspec.structs import replace

from daemon.incidents.events import Adapt, Exclude
from daemon.incidents.incident import Decision
from daemon.incidents.life.case import Case, Lasting, Tally
from daemon.incidents.life.draft import Draft
from daemon.incidents.life.figures import with_saving
from daemon.incidents.life.standing import (
    PLAIN_DOUBT,
    call_it_a_season,
    count_back,
    is_waste,
    other_faults,
    rate,
    renew,
)
from detectors.contract import Kind
from detectors.history import DAY_SECONDS
from detectors.lasting import Pattern, Showing

RELAPSE_SECONDS = 56 * DAY_SECONDS
_TRIAL_DAYS = 21
_NORMAL_SHARE_ON_TRIAL, _NORMAL_SHARE = 0.35, 0.2
_NORMAL_DEVIATIONS, _NORMAL_SHARE_OF_LOAD = 2.5, 0.02
_QUIET_DAYS, _QUIET_DAYS_FOR_DOUBT = 4, (7, 24)
_FEWEST_DAYS = 3
_SPECIAL_DAYS_FOR_ONE = 9
_RELAPSE_SHARE, _RELAPSE_DAYS = 0.6, 5
_CREEP_SHARE = 0.1
_MOST_SHARE = 2.5
_SEASON_DAYS = 7, 14
_DOUBT_RENEWED_FROM_DAY = 84
_HELD_WEIGHT = 0.3
_CLEAR_DEVIATIONS, _PROOF_DEVIATIONS = 0.7, 1.2
_PROOF_SHARE, _BACK_SHARE = 0.2, 0.1
_UNSEEN_DEVIATIONS_A_WEEK = 0.8
_KEPT_DAYS = 28
_PASSING_SECONDS = 7 * DAY_SECONDS
_SAVING_SECONDS = 28 * DAY_SECONDS, 365 * DAY_SECONDS


def review_day(draft: Draft, day: int) -> None:
    """`day` is the one that has just ended."""
    if not (watched := [c for c in draft.cases if c.lasting and _is_watched(c, draft.now)]):
        return
    midnight, on_hand = draft.past.day.start, draft.past.history.row_of(day) >= 0
    passing = [c for c in draft.cases if c.confirmed and not c.lasting]
    disturbed = any(case.last_evidence > midnight - DAY_SECONDS for case in passing)
    for case in watched:
        assert case.lasting
        footprint, showing = case.lasting.footprint, None
        if on_hand:
            footprint, showing = footprint.after(draft.past, day, case.active and not disturbed)
        age = day - draft.subject.site.locate(case.incident.started_at)[0]
        if not footprint.has_last_year and age >= _DOUBT_RENEWED_FROM_DAY and not age % _KEPT_DAYS:
            footprint = footprint.with_doubt_renewed(draft.past)
        renew(draft, case, footprint)
        if _was_blind(draft, midnight - DAY_SECONDS):
            showing = None
        elif showing and case.active and _has_standing_on_top(draft, case):
            own_kwh = case.tally.excess_kwh - case.lasting.kwh_at_midnight
            showing = showing._replace(share=min(showing.share, own_kwh / showing.size_kwh))
        # In a closure plant may be off in any case, so its days count for little.
        telling = showing and (not showing.special or day % _SPECIAL_DAYS_FOR_ONE == 0)
        most = 1 + case.longest_pause / DAY_SECONDS if case.returns else 1
        share = min(max(showing.share, -0.5), _MOST_SHARE * most) if showing and telling else None
        shares = [*case.lasting.shares, share if case.active or not disturbed else None]
        case.lasting = replace(case.lasting, shares=shares[-_KEPT_DAYS:])
        if case.active:
            _review_standing(draft, case, showing)
        else:
            _review_fixed(draft, case, showing)


def saving_is_measured_until(case: Case) -> int:
    """Waste that nobody answered may have gone by itself, so less is claimed for it."""
    assert case.over_at
    stood, (least, most) = case.last_evidence - case.incident.started_at, _SAVING_SECONDS
    if case.seasonal:
        return case.over_at
    if case.incident.decision is Decision.ACKNOWLEDGED:
        return case.over_at + most
    return case.over_at + (0 if stood < _PASSING_SECONDS else min(max(stood, least), most))


def _is_watched(case: Case, now: int) -> bool:
    if case.over_at is None:
        return True
    return now <= max(case.over_at + RELAPSE_SECONDS, saving_is_measured_until(case) + DAY_SECONDS)


def _has_standing_on_top(draft: Draft, case: Case) -> bool:
    start = case.incident.started_at
    return any(other.lasting and other.incident.started_at > start for other in draft.active)


def _review_standing(draft: Draft, case: Case, showing: Showing | None) -> None:
    assert case.lasting
    lasting, kwh = case.lasting, case.tally.excess_kwh
    daily_kwh = [*lasting.daily_kwh, kwh - lasting.kwh_at_midnight][-_KEPT_DAYS - 1 :]
    lasting = case.lasting = replace(lasting, daily_kwh=daily_kwh, kwh_at_midnight=kwh)
    if not showing:
        return
    footprint = lasting.footprint
    on_trial = draft.now - case.incident.started_at < _TRIAL_DAYS * DAY_SECONDS
    trifle = _NORMAL_SHARE_OF_LOAD * footprint.typical_kw / footprint.mean_kw
    normal = min(
        max(_NORMAL_DEVIATIONS * footprint.doubt, trifle),
        _NORMAL_SHARE_ON_TRIAL if on_trial else _NORMAL_SHARE,
    )
    held = lasting.often_held + _HELD_WEIGHT * (showing.often_held - lasting.often_held)
    lasting = case.lasting = replace(
        lasting, normal_share=normal, often_held=held, last_year=showing.last_year
    )
    days = _QUIET_DAYS + _QUIET_DAYS_FOR_DOUBT[not on_trial] * min(footprint.doubt, 1)
    days = max(days, case.longest_pause / DAY_SECONDS + 2)
    missed = not case.returns or draft.now - case.last_seen > case.longest_pause + 2 * DAY_SECONDS
    if case.seasonal:
        if not on_trial:
            draft.end(case)
    elif missed and _lately(lasting, days, 1) < normal:
        end_as_fixed(draft, case)
    elif (
        _lately(lasting, _SEASON_DAYS[not on_trial], math.inf) < _seasons_share(draft, case)
        and _lately(lasting, 0, 0) > normal
    ):
        _put_down_to_the_season(draft, case)
    elif showing.share > normal and not showing.special:
        case.last_evidence = max(case.last_evidence, draft.past.day.start)
        if footprint.pattern is Pattern.STEP and not on_trial and _keeps_rising(lasting):
            footprint = footprint.as_creep()
        creeping = footprint.pattern is Pattern.CREEP
        if showing.share > 1 if creeping else on_trial and showing.share > normal:
            first = draft.subject.site.locate(case.incident.started_at)
            if is_waste(traced := footprint.retraced(draft.past, first, other_faults(draft, case))):
                renew(draft, case, traced)
                if on_trial and not traced.lies_within(footprint):
                    since, until = case.incident.started_at, draft.recent[-1].start
                    count_back(draft, case, since, until, case.tally)
                    case.lasting = replace(case.lasting, kwh_at_midnight=case.tally.excess_kwh)
                footprint = traced
        weeks = daily_kwh[1:][-7 * (1 if creeping else (len(daily_kwh) - 1) // 7) :]
        kwh_a_day = sum(weeks) / len(weeks) if len(weeks) >= 7 else 24 * footprint.mean_kw
        clear = held + _PROOF_SHARE + _PROOF_DEVIATIONS * footprint.doubt
        proved = lasting.proved or (not on_trial and _lately(lasting, _KEPT_DAYS, 0) > clear)
        case.lasting = replace(case.lasting, kwh_a_day=kwh_a_day, proved=proved)
        rate(draft, case)


def _review_fixed(draft: Draft, case: Case, showing: Showing | None) -> None:
    assert case.lasting
    assert case.over_at
    footprint = case.lasting.footprint
    lasting, until = case.lasting, saving_is_measured_until(case)
    if draft.past.day.start <= until > case.over_at:
        still = min(max(_lately(lasting, 7, 0), 0), 1)
        part = min(max(draft.past.day.start - case.over_at, 0) / DAY_SECONDS, 1)
        saved = max(lasting.kwh_a_day, 0) * (1 - still) * part
        lasting = case.lasting = with_saving(case, draft.subject, saved)
    newer = any(
        other is not case and other.wasteful and other.confirmed and other.active
        for other in draft.cases
        if other.incident.started_at > case.last_evidence - DAY_SECONDS
    )
    if (
        showing
        and not (newer or footprint.is_return)
        and draft.now - case.over_at <= RELAPSE_SECONDS
    ):
        days = _RELAPSE_DAYS + _QUIET_DAYS_FOR_DOUBT[0] * min(footprint.doubt, 1)
        case.lasting = replace(lasting, often_held=showing.often_held, last_year=showing.last_year)
        least = max(_RELAPSE_SHARE, _seasons_share(draft, case) + _BACK_SHARE)
        if min(_lately(lasting, days, 0), _lately(lasting, 0, 0)) > least:
            case.seasonal = False
            draft.bring_back(case, draft.now - int(days * DAY_SECONDS))
            resume(draft, case, draft.recent[-1].start)


def _seasons_share(draft: Draft, case: Case) -> float:
    """How much of its size the building's own swings could account for."""
    assert case.lasting
    lasting, footprint = case.lasting, case.lasting.footprint
    held = lasting.often_held + _CLEAR_DEVIATIONS * footprint.doubt
    if case.incident.decision is Decision.ACKNOWLEDGED:
        return -math.inf
    if footprint.has_last_year:
        if lasting.proved:
            return -math.inf
        return max(lasting.last_year, -math.inf if _is_beyond_doubt(case) else held)
    if _is_beyond_doubt(case):
        return -math.inf
    # Each week takes it further into seasons that this meter has never shown.
    weeks = (draft.now - case.incident.started_at) / (7 * DAY_SECONDS)
    return max(
        held,
        footprint.doubt * min(_UNSEEN_DEVIATIONS_A_WEEK * weeks, 1 / PLAIN_DOUBT),
    )


def _is_beyond_doubt(case: Case) -> bool:
    assert case.lasting
    return (
        case.incident.decision is Decision.ACKNOWLEDGED
        or case.lasting.footprint.doubt < PLAIN_DOUBT
    )


def _put_down_to_the_season(draft: Draft, case: Case) -> None:
    assert case.lasting
    call_it_a_season(draft, case, keep_cost=case.lasting.proved)
    if not case.lasting.proved:
        case.tally, case.counted_until = Tally(), case.incident.started_at
    draft.end(case)


def _keeps_rising(lasting: Lasting) -> bool:
    weeks = [
        [s for s in lasting.shares[n : n + 7] if s is not None] for n in range(0, _KEPT_DAYS, 7)
    ]
    means = [sum(week) / len(week) for week in weeks if week]
    return len(means) == len(weeks) and all(b - a > _CREEP_SHARE for a, b in pairwise(means))


def _lately(lasting: Lasting, days: float, unknown: float) -> float:
    """The mean share of its size over so many days, or over more if too few could show it."""
    shares: list[float] = []
    for age, share in enumerate(reversed(lasting.shares)):
        if age >= days and len(shares) >= _FEWEST_DAYS:
            break
        if share is not None:
            shares.append(share)
    if len(shares) < _FEWEST_DAYS or len(lasting.shares) < days:
        return unknown
    return sum(shares) / len(shares)


def resume(draft: Draft, case: Case, until: int) -> None:
    """It is back, or never went: the time in between is costed, and nothing has been saved."""
    assert case.lasting
    count_back(draft, case, case.counted_until, until, Tally())
    case.incident.standing_since = case.incident.standing_since or draft.now
    case.lasting = replace(
        case.lasting, saved_kwh=None, saved_cost=None, kwh_at_midnight=case.tally.excess_kwh
    )


def end_as_fixed(draft: Draft, case: Case) -> None:
    assert case.lasting
    incident, lasting = case.incident, case.lasting
    case.lasting = replace(lasting, shares=[])
    draft.end(case)
    if not case.learned:
        return
    # What may have been a season stays in the history, to be expected next year.
    if _is_beyond_doubt(case) and not case.closed:
        draft.lessons.append(Exclude(incident.started_at, case.last_evidence))
    draft.lessons.append(Adapt(case.last_evidence))


def _was_blind(draft: Draft, since: int) -> bool:
    """While the supply is off or the meter stuck, the load says nothing about waste."""
    broken = (c for c in draft.cases if c.incident.kind in (Kind.DROP, Kind.STUCK_METER))
    return any(case.confirmed and case.last_evidence > since for case in broken)
