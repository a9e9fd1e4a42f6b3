"""Which answers an incident can be given."""

from collections.abc import Callable, Iterable

from daemon.incidents.incident import BILL_SURGE, NO_DATA, Decision, Incident
from detectors.contract import Kind

_CAN_BE_NORMAL = frozenset(
    {BILL_SURGE, Kind.HIGH_USE, Kind.OUT_OF_HOURS, Kind.BASELOAD_RISE, Kind.DROP, Kind.CYCLING}
)


def choices(incident: Incident) -> list[Decision]:
    """What a person may still decide."""
    if incident.accepted or incident.decision is Decision.ACCEPTED:
        return [Decision.REOPENED]
    stands = incident.standing_decision
    may_go_on = incident.ended_at is None or stands is Decision.DISMISSED
    allowed = {
        Decision.ACCEPTED: incident.kind in _CAN_BE_NORMAL and may_go_on,
        Decision.REOPENED: stands is not None,
    }
    return [one for one in Decision if one is not stands and allowed.get(one, True)]


def refusal(incident: Incident, decision: Decision) -> str | None:
    """Why it cannot be given this answer, if it cannot."""
    if decision in choices(incident) or decision is incident.standing_decision:
        return None
    if decision is Decision.REOPENED:
        return "nobody has answered it, so there is nothing to reopen"
    if choices(incident) == [Decision.REOPENED]:
        return "it has already become the new normal; reopen it first"
    return "only an open incident about a change in use can become the new normal"


def answered_with_it(
    leader: Incident, decision: Decision, merged_into: Callable[[Incident], Iterable[Incident]]
) -> list[Incident]:
    """The same fault on another meter would otherwise come out as news when its leader ends."""
    merged = list(merged_into(leader))
    if leader.meters:  # a site event's members may stand for their own mains and submeters
        merged += [follower for member in merged for follower in merged_into(member)]
    return [
        other
        for other in merged
        if other.kind != NO_DATA
        and (other.ended_at is None or other.decision is not None)
        and decision in choices(other)
    ]
