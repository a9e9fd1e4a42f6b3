"""What the daemon hands to the monthly job's process."""

from typing import NamedTuple

import sqlalchemy as sa

from daemon.config.schema import Config
from daemon.store.monthly import billed_days_with_weather, read_job


class Order(NamedTuple):
    config: Config
    runner: str
    now: int
    occasion: str
    """A digest of the run's inputs that are not in the store."""


def describe_inputs(connection: sa.Connection, occasion: str) -> str:
    """The job is due whenever this differs from what it last ran on."""
    return f"{occasion} {read_job(connection).revision} {billed_days_with_weather(connection)}"
