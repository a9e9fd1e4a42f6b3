"""From a slot's signs to cases: one for each fault, however many slots and detectors agree."""

from statistics import median

from msgspec.structs import replace

from daemon.incidents.events import Exclude, Sign, Use, first_from
from daemon.incidents.incident import LIGHTS_LEFT_ON, WASTEFUL, Severity, family_of
from daemon.incidents.life.case import Case, Tally
from daemon.incidents.life.draft import Draft
from daemon.incidents.life.flipping import flipping_case, notice_flipping
from daemon.incidents.life.severity import (
    SUPPLY_LOST_SHARE,
    severity_of,
    slots_to_page_on,
    supply_is_lost,
)
from detectors.contract import Kind
from detectors.history import COLUMNS, DAY_SECONDS

_LEAST_TO_MOST_SPECIFIC: tuple[str, ...] = (
    Kind.UNUSUAL_DAY,
    Kind.SPIKE,
    Kind.DROP,
    Kind.HIGH_USE,
    Kind.OUT_OF_HOURS,
    Kind.BASELOAD_RISE,
    Kind.CYCLING,
    Kind.STUCK_METER,
)
_RISES = WASTEFUL | {Kind.SPIKE}
"""The first slot of a large fault is a spike."""
RUN_ENDS_AFTER_SECONDS = 3600
_SAME_FAULT_SECONDS = 12 * 3600
"""Signs that begin this close together are one fault, until somebody has answered it."""
_RISE_SECONDS = 2 * 3600
_RISE_SHARE = 0.5
_UNEXPLAINED_SHARE = 0.7
_HOLDS_WITH_A_SIGN, _HOLDS_WITHOUT = 0.25, 0.6
_SAME_TIME_COLUMNS = 6
_SAME_SIZE, _NO_SPIKE_SIZES = 2.5, 1.5
_SOON_SECONDS = 4 * DAY_SECONDS
_FREEZES_AGAIN_SECONDS = 14 * DAY_SECONDS


def running(draft: Draft) -> list[Case]:
    """The cases that slots are evidence for, oldest first. The others go by their reference."""
    return [
        case
        for case in draft.active
        if not case.lasting and case.quiet_seconds <= RUN_ENDS_AFTER_SECONDS
    ]


def take(draft: Draft, sign: Sign, alone: bool) -> None:
    """`alone` says that no other sign confirms anything in this slot."""
    case = _case_for(draft, sign)
    if not case:
        return
    incident = case.incident
    if not case.closed:
        incident.detectors = sorted({*incident.detectors, sign.detector})
        incident.categories = sorted({*incident.categories, *sign.categories})
    # An odd day says nothing of when a fault that is already known began or ended.
    vaguer = sign.kind == Kind.UNUSUAL_DAY != incident.kind
    if not case.active or (case.confirmed and (vaguer or not sign.confirms)):
        return
    if case.lasting:
        if not case.learned and not case.closed:
            draft.lessons.append(Exclude(draft.recent[-1].start, draft.now))
        draft.escalate(case, severity_of(draft, case))
        return
    if sign.confirms and (not case.confirmed or _explains(sign, case)):
        _confirm(draft, case, sign)
    if (
        incident.kind in _LEAST_TO_MOST_SPECIFIC
        and sign.kind != incident.kind
        and not case.incident.lost_supply
    ):
        # The start of a large fault can look like cycling, and a steady one like a stuck meter.
        high = all(use.kw - use.explained_kw > use.margin_kw for use in draft.latest_uses())
        plain_waste = alone and high and sign.kind in WASTEFUL and not case.wasteful
        sharper = max(incident.kind, sign.kind, key=_LEAST_TO_MOST_SPECIFIC.index)
        incident.kind = sign.kind if plain_waste else sharper
    # On top of a fault that the baseline has yet to follow, a sign may be that one's.
    use = draft.recent[-1]
    stacked = case.wasteful and (case.below_kw or any(c.lasting for c in draft.active))
    if case.incident.lost_supply and sign.kind != Kind.DROP:
        return
    if not stacked or not case.shown_seconds or _shows(case, use, _HOLDS_WITH_A_SIGN):
        extend(draft, case)


def hold(draft: Draft) -> None:
    """A fault goes on for as long as the load shows it, even where a detector loses sight of it."""
    use = draft.recent[-1]
    for case in running(draft):
        if case.confirmed and (
            _shows(case, use, _HOLDS_WITHOUT) or use.kw - case.base_kw(use) > use.margin_kw > 0
            if case.wasteful
            else case.incident.lost_supply and use.kw <= SUPPLY_LOST_SHARE * use.expected_kw
        ):
            extend(draft, case)


def extend(draft: Draft, case: Case) -> None:
    first = first_from(draft.recent, case.counted_until)
    for index, use in enumerate(draft.recent[first:], first):
        if case.confirmed or not use.counted_by:
            draft.count(case, index, case.base_kw(use))
            case.shown_seconds += use.seconds
    if case.confirmed:
        unlearned = case.flips or not (case.closed or case.learned)
        if unlearned and case.counted_until < draft.now:
            draft.lessons.append(Exclude(case.counted_until, draft.now))
        case.last_evidence = draft.now
        draft.escalate(case, severity_of(draft, case))
    case.last_evidence = case.counted_until = draft.now
    case.quiet_seconds = 0


def _shows(case: Case, use: Use, share: float) -> bool:
    return use.kw - case.base_kw(use) > share * case.excess_kw > 0


def _case_for(draft: Draft, sign: Sign) -> Case | None:
    if sign.kind == Kind.UNUSUAL_DAY:
        on_that_day = [c for c in draft.cases if c.active or c.last_evidence > sign.since]
        if sign.confirms:  # what has come and gone without notifying must not swallow it
            told = [c for c in on_that_day if c.incident.severity is not Severity.INFO]
            on_that_day = told or [c for c in on_that_day if c.active and not c.confirmed]
        return on_that_day[-1] if on_that_day else _begin(draft, sign, sign.since)
    going_on = _going_on(draft, sign)
    if going_on and sign.confirms and going_on.confirmed:
        return _on_top_of(draft, going_on, sign) or going_on
    if going_on and sign.confirms:
        return _begin(draft, sign, sign.since, going_on)
    if going_on:
        return going_on
    if sign.kind == Kind.DROP:  # its first hours may have been a fix, and no drop
        normal = [use.end for use in draft.uses_since(sign.since) if use.kw >= use.expected_kw]
        return _begin(draft, sign, max([sign.since, *normal]))
    if sign.kind not in _RISES:
        return _begin(draft, sign, sign.since)
    standing = [case for case in draft.active if case.lasting]
    if not standing:
        return _begin(draft, sign, sign.since)
    # The sign that made a fault stand may run on into hours that it has not been traced to yet.
    counted_by = draft.find(draft.recent[-1].counted_by)
    runs_on = not counted_by and sign.since < (standing[-1].incident.standing_since or 0)
    since = _unexplained_since(draft, sign) if sign.confirms and not runs_on else None
    return _begin(draft, sign, since) if since else counted_by or standing[-1]


def _going_on(draft: Draft, sign: Sign) -> Case | None:
    cases = running(draft)[::-1]
    for case in cases:
        if family_of(case.incident.kind) == family_of(sign.kind):
            return case
    for case in cases:
        near = abs(sign.since - case.run_since) <= _SAME_FAULT_SECONDS
        kinds = {sign.kind, case.incident.kind}
        opposed = Kind.DROP in kinds and kinds.isdisjoint((Kind.CYCLING, Kind.STUCK_METER))
        hides_a_page = sign.kind == Kind.DROP and supply_is_lost(draft)
        if case.confirmed and (hides_a_page or (case.answered and sign.confirms)):
            continue
        if case.flips and sign.kind in (Kind.CYCLING, Kind.STUCK_METER):
            continue
        if (near and not opposed) or case.incident.kind == Kind.STUCK_METER:
            return case
    use = draft.recent[-1]
    return next((c for c in cases if _explains(sign, c) or _passes_for_a_spike(sign, c, use)), None)


def _passes_for_a_spike(sign: Sign, case: Case, use: Use) -> bool:
    """Until the baseline has learned a large fault, each morning's rise looks like a record."""
    same_size = use.kw - case.base_kw(use) < _NO_SPIKE_SIZES * case.size_kw
    return sign.kind == Kind.SPIKE and case.wasteful and case.confirmed and same_size


def _explains(sign: Sign, case: Case) -> bool:
    """A fault that began in a day which has just been reported as odd is why it was."""
    odd_day = case.incident.kind == Kind.UNUSUAL_DAY != sign.kind and not case.answered
    return odd_day and sign.confirms and not case.returns and sign.since < case.last_evidence


def _on_top_of(draft: Draft, case: Case, sign: Sign) -> Case | None:
    """A new case, if the load has gone well beyond one that is settled or answered."""
    if sign.kind == Kind.DROP:
        other = case.closed or case.returns or case.flips  # answered, or one that keeps coming
        if other and not case.incident.lost_supply and supply_is_lost(draft):
            case.incident.standing_since = (
                case.incident.standing_since if case.returns > 1 else None
            )
            draft.end(case)
            return draft.begin(sign.kind, slots_to_page_on(draft)[0].start)
        return None
    settled = draft.now - case.run_since > _SAME_FAULT_SECONDS + _RISE_SECONDS
    if not case.wasteful or sign.kind not in WASTEFUL or not (settled or case.answered):
        return None
    uses = draft.uses_since(case.run_since)
    latest = draft.uses_since(draft.now - _RISE_SECONDS)
    if len(uses) < len(latest) + 2 or len(latest) < 2:
        return None
    usual = median(use.kw - case.base_kw(use) for use in uses[: -len(latest)])
    if all(
        use.kw - case.base_kw(use) - usual
        > max(_RISE_SHARE * min(usual, use.expected_kw), use.margin_kw)
        for use in latest
    ):
        above = draft.begin(sign.kind, latest[0].start)
        above.below_kw = case.below_kw + usual
        return above
    return None


def _unexplained_since(draft: Draft, sign: Sign) -> int | None:
    """When the load began to be more than the standing faults account for."""
    uses = draft.uses_since(max(sign.since, draft.now - 2 * _RISE_SECONDS))
    unexplained = sum(use.kw - use.explained_kw for use in uses)
    fresh = len(uses) > 1 or sign.kind == Kind.SPIKE
    plain = draft.uses_since(draft.now - _RISE_SECONDS)
    least = sum(_UNEXPLAINED_SHARE * (use.kw - use.expected_kw) for use in uses)
    if fresh and unexplained > max(least, sum(use.margin_kw for use in uses) / 4):
        uses = draft.uses_since(max(sign.since, draft.now - 4 * _RISE_SECONDS))
    elif len(plain) < 2 or any(use.kw - use.explained_kw <= use.margin_kw for use in plain):
        return None
    size = uses[-1].kw - uses[-1].explained_kw
    return next((u.start for u in uses if u.kw - u.explained_kw > size / 3), uses[-1].start)


def _begin(draft: Draft, sign: Sign, since: int, listed: Case | None = None) -> Case:
    """`listed` is what a detector that may not notify has already made of it."""
    since = _free_since(draft, since)
    if not sign.confirms or (sign.kind == Kind.DROP and supply_is_lost(draft)):
        return listed or draft.begin(sign.kind, since)
    uses = draft.uses_since(since)
    kw = abs(sum(use.kw - use.explained_kw for use in uses) / len(uses))
    if earlier := _come_back(draft, sign, since, kw):
        if listed:
            draft.end(listed)
        return earlier
    notice_flipping(draft, case := listed or draft.begin(sign.kind, since), sign.kind, kw)
    return case


def _free_since(draft: Draft, since: int) -> int:
    """No fault reaches back into one that came and went before it."""
    passing = (c for c in draft.cases if c.confirmed and not c.lasting and c not in running(draft))
    latest = max(
        [
            since,
            draft.forgotten_until,
            draft.recent[0].start,
            *(case.last_evidence for case in passing),
        ]
    )
    return min(latest, draft.recent[-1].start)


def _come_back(draft: Draft, sign: Sign, since: int, kw: float) -> Case | None:
    """The earlier case that this is again, if there is one."""
    flipping = flipping_case(draft, sign.kind, kw)
    for case in [flipping] if flipping else reversed(draft.cases):
        alike = flipping or (case.confirmed and _is_like(draft, case, sign, since, kw))
        if alike and case not in running(draft):
            pause = max(since - case.last_evidence, 0)
            draft.bring_back(case, since)
            case.returns, case.longest_pause = case.returns + 1, max(case.longest_pause, pause)
            if not case.lasting:
                case.run_since = case.counted_until = since
            return case
    return None


def _is_like(draft: Draft, case: Case, sign: Sign, since: int, kw: float) -> bool:
    incident = case.incident
    rises = case.wasteful and sign.kind in _RISES
    if not rises and family_of(incident.kind) != family_of(sign.kind):
        return False
    if case.incident.lost_supply or (case.lasting and case.active) or case.seasonal:
        return False
    sized = case.wasteful or sign.kind in (Kind.DROP, Kind.SPIKE)
    if sized and not case.size_kw / _SAME_SIZE <= kw <= case.size_kw * _SAME_SIZE:
        return False
    if sign.kind == Kind.STUCK_METER:  # one logger or cable is to blame, whatever the hour
        return since - case.last_evidence <= _FREEZES_AGAIN_SECONDS
    soon = since - case.last_evidence <= _SOON_SECONDS
    if case.lasting or sign.kind in (Kind.CYCLING, LIGHTS_LEFT_ON):
        return soon
    (day, column), (last_day, last_column) = map(draft.subject.site.locate, (since, case.run_since))
    halves = (day - last_day) * COLUMNS + column - last_column
    days, apart = divmod(halves + _SAME_TIME_COLUMNS, COLUMNS)
    return apart <= 2 * _SAME_TIME_COLUMNS and days > 0 and (soon or days == 7)


def _confirm(draft: Draft, case: Case, sign: Sign) -> None:
    """A notifying detector's account of what began, and when, replaces any other."""
    if case.shown_seconds:
        since = _free_since(draft, sign.since)
        draft.recent = [
            replace(use, counted_by=None) if use.counted_by == case.id else use
            for use in draft.recent
        ]
        case.incident.started_at = case.run_since = case.counted_until = since
    case.confirmed, case.tally, case.shown_seconds = True, Tally(), 0
    case.incident.kind = sign.kind
