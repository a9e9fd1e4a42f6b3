"""After a rebuild, the incidents that people have seen or answered are still the same incidents."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from daemon.incidents.incident import GROUPING_FIELDS, NO_DATA, Incident, Severity, family_of
from daemon.incidents.life.case import Case, Casebook, Tally

_NEVER = 2**62
_SAME_START_SECONDS = 6 * 3600


def same_fault(stored: Incident, found: Iterable[Incident]) -> Incident | None:
    """The one with its id; or else, of those of its sort and time, the one that began nearest."""
    alike = []
    for one in found:
        if one.id == stored.id:
            return one
        if _overlap(one, stored) and (one.severity is Severity.INFO) <= (
            stored.severity is Severity.INFO
        ):
            alike.append(one)
    nearest = min(alike, key=lambda one: abs(one.started_at - stored.started_at), default=None)
    if not nearest:
        return None
    # One that began long before is the standing fault under it. A late find has a vague start.
    vague = max(incident.raised_at - incident.started_at for incident in (stored, nearest))
    return (
        nearest
        if abs(nearest.started_at - stored.started_at) <= _SAME_START_SECONDS + vague
        else None
    )


def keep_identities(
    rebuilt: Casebook, found: Iterable[Incident], before: Casebook, known: Sequence[Incident]
) -> tuple[Casebook, list[Incident]]:
    """The casebook to go on with, and the incidents to store.

    A rebuild corrects the figures of a known incident, but never ends it or raises it again.
    """
    unmatched = {incident.id: incident for incident in found}
    cases = {case.id: case.copy() for case in rebuilt.cases}
    earlier = {case.id: case for case in before.cases}
    new_ids: dict[str, str] = {}
    kept: list[Incident] = []
    as_stored: list[Incident] = []
    for stored in sorted(known, key=lambda incident: incident.id not in unmatched):
        match, old = same_fault(stored, unmatched.values()), earlier.get(stored.id)
        if match and match.closed == stored.closed and (stored.ended_at or not match.ended_at):
            del unmatched[match.id]
            kept.append(_as_known(match, stored))
            if case := cases.pop(match.id, None):
                case.incident, new_ids[match.id] = kept[-1], stored.id
                cases[stored.id] = case
            continue
        if match:
            del unmatched[match.id]
            cases.pop(match.id, None)
        as_stored.append(stored)
        if old and (old.active or old.lasting):
            cases[old.id] = old.copy()
        elif stored.ended_at is None:
            cases[stored.id] = Case.resume(stored, rebuilt.recent[-1].end if rebuilt.recent else 0)

    # Where the rebuild has divided the same time in another way, each kWh still counts once.
    for stored in as_stored:
        goes_on = stored.id in cases and cases[stored.id].active
        for one in [one for one in [*unmatched.values(), *kept] if _overlap(one, stored, goes_on)]:
            covers = one.standing_since and one.started_at <= stored.started_at and not goes_on
            if covers and one.actual_kwh is not None:
                _take_out(one, stored, cases.get(one.id))
            elif unmatched.pop(one.id, None):
                cases.pop(one.id, None)

    recent = tuple(
        replace(use, counted_by=new_ids.get(use.counted_by or "", use.counted_by))
        for use in rebuilt.recent
    )
    in_order = sorted(cases.values(), key=lambda case: case.incident.started_at)
    stored_by_id = {incident.id: incident for incident in known}
    changed = [incident for incident in kept if incident != stored_by_id[incident.id]]
    return replace(rebuilt, cases=tuple(in_order), recent=recent), [*changed, *unmatched.values()]


def _as_known(found: Incident, stored: Incident) -> Incident:
    told = stored if stored.severity is not Severity.INFO else found
    ended_at = stored.ended_at if stored.closed else found.ended_at
    # A fault that was over, and so resolved, does not page again on a second look at the past.
    worst = max(found.severity, stored.severity, key=lambda severity: severity.rank)
    return replace(
        found,
        id=stored.id,
        alert_kind=told.alert_kind,
        severity=stored.severity if ended_at else worst,
        raised_at=told.raised_at,
        ended_at=ended_at and max(ended_at, told.raised_at),
        returned_at=stored.returned_at,
        live=stored.live,
        decision=stored.decision,
        decided_severity=stored.decided_severity,
        decided_at=stored.decided_at,
        **{name: getattr(stored, name) for name in GROUPING_FIELDS},
    )


def _overlap(one: Incident, other: Incident, other_goes_on: bool = False) -> bool:
    """One that a person closed may have gone on unseen."""
    ends = _NEVER if one.closed else one.ended_at, None if other_goes_on else other.ended_at
    same_sort = family_of(one.kind) == family_of(other.kind) and one.kind != NO_DATA
    return same_sort and max(one.started_at, other.started_at) < min(end or _NEVER for end in ends)


def _take_out(standing: Incident, passing: Incident, case: Case | None) -> None:
    kwh = min(max(passing.excess_kwh or 0, 0), standing.excess_kwh or 0)
    if kwh > 0:
        share = kwh / (standing.excess_kwh or 1)
        taken = Tally(kwh, 0, share * (standing.cost or 0))
        standing.expected_kwh = (standing.expected_kwh or 0) + kwh
        standing.cost = (standing.cost or 0) - taken.cost
        standing.co2_kg = (standing.co2_kg or 0) * (1 - share)
        if case:
            case.tally, case.incident = case.tally.without(taken), standing
