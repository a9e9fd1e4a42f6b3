"""What each stored meter measures. A slot's `kwh` is in its meter's unit.

`daemon.site.measures.measure_of` is how to ask, once `learn_measures` has told the configuration.
"""

import sqlalchemy as sa

from daemon.config.schema import Config
from daemon.site.measures import ELECTRICITY, Measure, measure_of
from daemon.store.database import upsert
from daemon.store.schema import measures
from daemon.store.slots import has_slots

_SAVED = sa.select(measures.c.meter, measures.c.measures)


def learn_measures(connection: sa.Connection, config: Config) -> set[str]:
    """A meter's history outranks the configuration. Returns the meters that this changes."""
    stored, known = _saved(connection), config.stated_measures
    by_id = config.meters_by_id
    for listed in (by_id[m] for m in (stored.keys() | config.not_of_electricity) if m in by_id):
        held = stored.pop(listed.id, ELECTRICITY.name)
        if held != listed.measures and has_slots(connection, listed.id):
            stored[listed.id] = held
    changed = {meter for meter, _ in stored.items() ^ known.items()}
    known.update(stored)
    for meter in changed - stored.keys():
        del known[meter]
    return changed


def save_configured_measures(connection: sa.Connection, config: Config) -> None:
    """Ahead of their first slots, so that they are known even once they are no longer listed."""
    saved = _saved(connection)
    for meter in config.meters:
        measure = measure_of(config, meter.id)
        if saved.get(meter.id, ELECTRICITY.name) != measure.name:
            save_measure(connection, meter.id, measure)


def save_measure(connection: sa.Connection, meter: str, measure: Measure) -> None:
    if measure.name == ELECTRICITY.name:
        connection.execute(measures.delete().filter_by(meter=meter))
    else:
        upsert(connection, measures, [{"meter": meter, **measure.in_json}])


def why_not(connection: sa.Connection, config: Config, meter: str, measure: Measure) -> str | None:
    """Why a meter cannot take readings of this measure, if it cannot."""
    listed, held = config.meters_by_id.get(meter), _saved(connection).get(meter, ELECTRICITY.name)
    if held != measure.name and has_slots(connection, meter):
        return f"{meter!r} is stored as {held}"
    if listed and listed.measures != measure.name:
        return f"{meter!r} is configured as {listed.measures}"
    return None


def _saved(connection: sa.Connection) -> dict[str, str]:
    return dict(connection.execute(_SAVED).all())
