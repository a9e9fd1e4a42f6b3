"""`wattwarden probe` for a meter: what it shows, whether that adds up, and a recording."""

import asyncio
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from connectors.errors import InputError, UnavailableError
from connectors.files.layouts.polls import fields_for, write_poll
from connectors.meters.counting import Counting, counting_of, misfit
from connectors.meters.energy.commissioning import check_register, check_total, check_values
from connectors.meters.sample import Sample
from connectors.meters.source import Source
from daemon.cli.output import print_rows, say
from daemon.config.schema import Config, MeterSettings
from daemon.site.calendar import Site
from daemon.site.measures import ELECTRICITY, measure_of

_SECONDS_TO_CHECK, _SECONDS_TO_RECORD = 5, 60
_LEAST_POLLS = 10
_Polls = list[tuple[float, Sample]]
_VERDICTS = {True: "ok", False: "warning", None: "unchecked"}


def probe_meter(
    meter: MeterSettings, config: Config, record: Path | None, seconds: float | None, as_json: bool
) -> None:
    # A recording is of what the meter showed, whether or not `max_kw` allows it.
    settings = meter.model_copy(update={"max_kw": None}) if record else meter
    try:
        asyncio.run(_probe(meter, config.source_of([settings]), config, record, seconds, as_json))
    except UnavailableError as error:
        raise UnavailableError(f"{_where(meter, config)}: {error}") from None


async def _probe(
    meter: MeterSettings,
    source: Source,
    config: Config,
    record: Path | None,
    seconds: float | None,
    as_json: bool,
) -> None:
    tells = config.places[meter.id].tells
    if tells:
        say(f"{meter.id} cannot be asked; waiting for its next report")
    try:
        sample = await source.read(meter.id)
        polls, counting = [(time.time(), sample)], counting_of(meter.measures, sample.values)
        if cause := misfit(meter.measures, sample.values):
            raise InputError(f"{_where(meter, config)}: {cause}")
        first = counting.poll(0, sample.values)
        with _recording(record, fields := fields_for(sample.values)) as file:
            _show(meter, source, config, sample, as_json)
            if (
                file
                or seconds
                or (first.power and (first.imported or first.exported) and not tells)
            ):
                seconds = seconds or (_SECONDS_TO_RECORD if file else _SECONDS_TO_CHECK)
                await _watch(meter, source, config, seconds, polls, file, fields)
    finally:
        source.close()
    _check(meter, config, counting, polls)
    if record:
        say(f"recorded {len(polls)} polls in {record}; `wattwarden slots` reads it")


def _check(meter: MeterSettings, config: Config, counting: Counting, shown: _Polls) -> None:
    polls = [counting.poll(at, sample.values) for at, sample in shown]
    measure = measure_of(config, meter.id).at_site(config)
    if counting.habits.rests:
        check = check_total(polls, counting.unit, counting.habits.pulse_wh)
    else:
        check = check_register(polls, meter.invert_power)
    say(f"{_VERDICTS[check.passed]}: {check.words}")
    if (size := measure.size_of_a(counting.unit)) != 1:
        say(f"each {counting.unit} is taken as {size:g} {measure.unit} of {measure.name}")


def _show(
    meter: MeterSettings, source: Source, config: Config, sample: Sample, as_json: bool
) -> None:
    values = {str(name): round(value.number, 3) for name, value in sample.values.items()}
    notes = {}
    if meter.invert_power and "power_w" in values:
        notes["power_w"] = f"inverted by invert_power; the meter shows {values['power_w']:g}"
        values["power_w"] = 0.0 - values["power_w"]
    print_rows(
        (
            {
                "field": name,
                "value": values.get(name),
                **source.origin(meter.id, name),
                "problem": sample.absent.get(name),
                "note": notes.get(name),
            }
            for name in sorted([*sample.values, *sample.absent])
        ),
        as_json,
    )
    say(f"{_where(meter, config)}: {source.effort(meter.id)}")
    if meter.measures != ELECTRICITY.name:
        return
    known = {*sample.values, *sample.absent}.difference(sample.refused)
    only_generates = "export_wh" in known and "import_wh" not in known
    for check in check_values(values, may_export=bool(meter.solar) or only_generates):
        say(f"{_VERDICTS[check.passed]}: {check.words}")


async def _watch(
    meter: MeterSettings,
    source: Source,
    config: Config,
    seconds: float,
    polls: _Polls,
    file: TextIO | None,
    fields: Sequence[str],
) -> None:
    """Adds to `polls` until the time is up or it is interrupted. One that fails is empty."""
    site, stop, loop = Site(config.site), asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    interval, began = min(config.collector.poll_interval, seconds / _LEAST_POLLS), loop.time()
    if seconds > _SECONDS_TO_CHECK:
        say(f"polling every {interval:g} s for {seconds:g} s (see --for); Ctrl-C stops sooner")
    while True:
        if file:
            at, sample = polls[-1]
            numbers = {str(name): value.number for name, value in sample.values.items()}
            write_poll(file, meter.id, site.civil(at), map(numbers.get, fields))
        turn = (loop.time() - began) // interval + 1
        if turn * interval > seconds * 1.001:
            return
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), began + turn * interval - loop.time())
            return
        try:
            sample = await source.read(meter.id)
        except UnavailableError as error:
            say(f"a poll failed: {error}")
            sample = Sample()
        polls.append((time.time(), sample))


@contextmanager
def _recording(path: Path | None, fields: Sequence[str]) -> Iterator[TextIO | None]:
    """It goes on from an earlier recording, and never writes over anything else."""
    if not path:
        yield None
        return
    header = ",".join(("meter", "time", *fields))
    try:
        with path.open("a+", encoding="utf-8", errors="replace", newline="") as file:
            file.seek(0)
            if not (first := file.readline(len(header) + 3)):
                print(header, file=file)
            elif first.strip() != header:
                raise InputError(
                    f"{path}: it exists, and is not a recording of {header}; choose another name"
                )
            yield file
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _where(meter: MeterSettings, config: Config) -> str:
    return f"{meter.id} ({config.places[meter.id].words})"
