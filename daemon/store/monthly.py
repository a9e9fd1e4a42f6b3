"""The monthly job's one row: what it last ran on, who is running it, and what it found."""

from typing import NamedTuple

import sqlalchemy as sa

from daemon.store.bills import lock_monthly_job
from daemon.store.schema import bills, monthly_job, weather


class JobState(NamedTuple):
    revision: str
    """Changes with the bills, accounts, groups and decisions. Empty until there are any."""
    runner: str | None
    inputs: str | None
    finished_at: int | None


def read_job(connection: sa.Connection) -> JobState:
    query = sa.select(*(monthly_job.c[name] for name in JobState._fields))
    return JobState(*connection.execute(query).one())


def billed_days_with_weather(connection: sa.Connection) -> int:
    last_billed = sa.select(sa.func.max(bills.c.end_day)).scalar_subquery()
    return connection.scalar(sa.select(sa.func.count()).where(weather.c.day < last_billed)) or 0


def take_job(connection: sa.Connection, runner: str) -> None:
    connection.execute(monthly_job.update().values(runner=runner))


def still_runs_job(connection: sa.Connection, runner: str) -> bool:
    """And holds off any other runner until the transaction ends."""
    lock_monthly_job(connection)
    return read_job(connection).runner == runner


def finish_job(connection: sa.Connection, inputs: str, now: int, outcome: bytes) -> None:
    connection.execute(monthly_job.update().values(inputs=inputs, finished_at=now, outcome=outcome))


def read_outcome(connection: sa.Connection) -> bytes | None:
    outcome: bytes | None = connection.scalar(sa.select(monthly_job.c.outcome))
    return outcome
