"""The whole campus at a glance."""

from collections.abc import Collection, Sequence
from datetime import datetime

import sqlalchemy as sa
from msgspec import Struct

from daemon.config.schema import Config
from daemon.health.components import Health
from daemon.incidents.incident import Severity
from daemon.site.measures import ELECTRICITY
from daemon.store.books import Fixed, Standing, Waste
from daemon.store.schema import incidents, states
from daemon.web.common.context import Context
from daemon.web.incidents.view import IS_LIVE_AND_OPEN, Incidents, IncidentView
from daemon.web.meters.view import KNOWN_METERS, MeterView, SlotView, slots_added_up
from detectors.history import DAY_SECONDS, SLOT_SECONDS

_MOST_INCIDENTS = 10
_LOAD_SECONDS = 2 * DAY_SECONDS
_CURRENT_SECONDS = 3 * SLOT_SECONDS


class Overview(Struct, kw_only=True):
    open: dict[str, int]
    """How many incidents are open, by severity."""
    incidents: list[IncidentView]
    """The worst of those that notify."""
    load_kw: float | None
    expected_kw: float | None
    load: list[SlotView]
    load_as_of: datetime | None
    """Given where it is all from files, and so is not the load now."""
    load_leaves_out: list[str]
    """The mains whose files have yet to come, on a site that has live meters."""
    waste: Waste
    """So far this month."""
    standing: Standing
    fixed: Fixed
    currency: str | None
    meters: int
    offline: list[str]
    learning: list[str]
    not_judged: dict[str, str]
    """Each with its reason."""
    problems: dict[str, str]
    """Components of this process that are not working."""


def read_overview(context: Context, meters: Sequence[MeterView], health: Health) -> Overview:
    config, now = context.config, context.now()
    counts = sa.select(incidents.c.severity, sa.func.count()).where(IS_LIVE_AND_OPEN)
    apart, as_of = _campus(config, meters)
    until = as_of.timestamp() if as_of else now
    mains = KNOWN_METERS.where(states.c.subject.not_in(apart))
    with context.reading() as connection:
        totals = context.bookkeeper.read(connection, now).totals
        found = dict(connection.execute(counts.group_by(incidents.c.severity)).all())
        load = slots_added_up(connection, context.site, mains, until - _LOAD_SECONDS, until)
        worst = Incidents.of(context).worst(connection, _MOST_INCIDENTS)
    latest = load[-1] if load and until - load[-1].start.timestamp() < _CURRENT_SECONDS else None
    return Overview(
        open={severity.value: found.get(severity.value, 0) for severity in Severity},
        incidents=worst,
        load_kw=latest.kw if latest else None,
        expected_kw=latest.expected_kw if latest else None,
        load=load,
        load_as_of=as_of,
        load_leaves_out=[] if as_of else [m for m in _mains(config) if m in config.late],
        waste=totals.this_month,
        standing=totals.standing,
        fixed=totals.fixed,
        currency=config.tariff.currency,
        meters=len(meters),
        offline=[meter.id for meter in meters if meter.state == "offline"],
        learning=[meter.id for meter in meters if meter.state == "learning"],
        not_judged={meter.id: meter.reason for meter in meters if meter.reason},
        problems={
            part.name: "stalled" if part.stalled else part.problem or ""
            for part in health.statuses()
            if part.stalled or part.problem not in (None, "starting")
        },
    )


def _campus(config: Config, meters: Sequence[MeterView]) -> tuple[set[str], datetime | None]:
    """The listed meters that campus load leaves out, and its time if that is not now."""
    mains = _mains(config, without=config.late) or _mains(config)
    late = [m for m in meters if m.late and m.id in mains and m.as_of]
    # Up to where they all have got, but for any that has stopped.
    sending = [m for m in late if m.state != "offline"] or late
    as_of = min((m.as_of for m in sending if m.as_of), default=None)
    piped = {meter.id for meter in meters if meter.measures != ELECTRICITY.name}
    return piped | (config.meters_by_id.keys() - mains), as_of


def _mains(config: Config, without: Collection[str] = ()) -> list[str]:
    """Campus load is electrical. Submeters are in their parents, and formulas in their parts."""
    return [
        meter.id
        for meter in config.meters
        if meter.measures == ELECTRICITY.name
        and not meter.formula
        and meter.id not in without
        and all(main in without for main in config.mains_of(meter.id))
    ]
