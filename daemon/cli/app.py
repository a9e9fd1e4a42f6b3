"""Commands and flags."""

import gc
import os
import signal
import sys
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError, UnavailableError
from connectors.files.hints import Hints
from daemon.cli import (
    audit_commands,
    bill_commands,
    digest_commands,
    file_commands,
    meter_commands,
    savings_commands,
)
from daemon.cli.flags import (
    DEFAULT_CONFIG,
    NO_HINTS,
    ConfigFile,
    Format,
    LogFormat,
    OutputFormat,
    with_hints,
)
from daemon.runtime.logs import configure_logging, one_line
from daemon.runtime.role import Role

app = typer.Typer(
    help="Wattwarden: which building is wasting energy, since when, and what it costs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show variables, and so secrets
)
app.add_typer(audit_commands.commands)
app.add_typer(file_commands.commands)
app.add_typer(bill_commands.commands)
app.add_typer(digest_commands.commands)
app.add_typer(savings_commands.commands)
app.add_typer(meter_commands.commands, name="meters")


class Listed(StrEnum):
    OPEN = "open"
    STANDING = "standing"
    ACCEPTED = "accepted"
    DISMISSED = "dismissed"
    CLOSED = "closed"
    ALL = "all"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wattwarden {version('wattwarden')}")
        raise typer.Exit


@app.callback()
def _common(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    configure_logging()


@app.command()
def run(
    config: ConfigFile = DEFAULT_CONFIG,
    role: Annotated[Role, typer.Option(help="Run one half only, to scale out.")] = Role.ALL,
    log_format: LogFormat = Format.TEXT,
    verbose: Annotated[bool, typer.Option(help="Log the libraries' retries too.")] = False,
) -> None:
    """Run the daemon. SIGHUP reloads its configuration."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # or one sent while it starts would end it
    from daemon.cli.run import run_daemon

    configure_logging(log_format is Format.JSON, verbose)
    run_daemon(config, role)


@app.command()
def demo(
    listen: Annotated[str, typer.Option(help="Where to serve the console.")] = "127.0.0.1:9787",
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Send readings through this broker.")
    ] = None,
    log_format: LogFormat = Format.TEXT,
) -> None:
    """Run the daemon on a simulated campus, with history and live faults."""
    from daemon.cli.run import run_until_signalled
    from daemon.demo.run import run_demo

    configure_logging(log_format is Format.JSON)
    run_until_signalled(lambda stop: run_demo(listen, kafka, stop))


@app.command()
def check(config: ConfigFile = DEFAULT_CONFIG, output: OutputFormat = Format.TEXT) -> None:
    """Validate the configuration, without touching the network."""
    from daemon.cli.check import check_config

    check_config(config, output is Format.JSON)


@app.command()
def probe(
    device: Annotated[
        str,
        typer.Argument(
            metavar="ID", help="A meter's or switch's id, or bacnet://ADDRESS to list its meters."
        ),
    ],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add a meter's polls to this CSV file.")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="How long to poll: 5s, or 1m with --record."),
    ] = None,
) -> None:
    """Read one meter or switch, show what came back, and check that it adds up."""
    from daemon.cli.probe import probe_device

    probe_device(config, device, record, duration, output is Format.JSON)


@app.command()
@with_hints("file_timezone", "date_order", "decimal", "encoding", "sheet")
def slots(
    file: Annotated[Path, typer.Argument(metavar="POLLS", help="A file from `probe --record`.")],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
    hints: Hints = NO_HINTS,
) -> None:
    """Turn recorded polls into half-hour slots, as the daemon would."""
    from daemon.cli.slots import show_slots

    show_slots(file, config, hints, output is Format.JSON)


@app.command()
def days(
    meter: Annotated[str, typer.Argument(metavar="ID", help="A meter's id.")],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Rank a meter's recent days by how unusual their shape was."""
    from daemon.cli.days import show_days

    show_days(config, meter, output is Format.JSON)


@app.command()
def incidents(
    incident: Annotated[str | None, typer.Argument(metavar="[ID]", help="Show this one.")] = None,
    state: Annotated[Listed, typer.Option(help="Which to list.")] = Listed.OPEN,
    search: Annotated[str, typer.Option(help="Words that must all be found.")] = "",
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, help="The most to list.")] = 50,
    acknowledge: Annotated[bool, typer.Option("--acknowledge", help="It is real.")] = False,
    dismiss: Annotated[bool, typer.Option("--dismiss", help="It is no fault.")] = False,
    accept: Annotated[bool, typer.Option("--accept", help="It is the new normal.")] = False,
    reopen: Annotated[bool, typer.Option("--reopen", help="Take the answer back.")] = False,
    reason: Annotated[str, typer.Option(help="Why. Needed with --dismiss.")] = "",
    who: Annotated[str | None, typer.Option(help="Your name, if not your login.")] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
) -> None:
    """List incidents, show one, or act on one."""
    from daemon.cli.incidents import list_incidents, open_incident

    asked = {"acknowledged": acknowledge, "dismissed": dismiss, "accepted": accept}
    asked["reopened"] = reopen
    decisions = [decision for decision, wanted in asked.items() if wanted]
    if len(decisions) > 1 or (decisions and not incident):
        raise InputError(
            "give an incident's id, and one of --acknowledge, --dismiss, --accept and --reopen"
        )
    if incident:
        open_incident(
            config, incident, next(iter(decisions), None), who, reason, output is Format.JSON
        )
    else:
        list_incidents(config, state, search, limit, output is Format.JSON)


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Copy the store and the outbox into one file. Safe beside the running daemon."""
    from daemon.cli.backup import back_up

    back_up(config, file)


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite a store in use.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Load a backup into the configured store, SQLite or PostgreSQL, all of it or none."""
    from daemon.cli.backup import restore_from

    restore_from(config, file, replace)


def main() -> None:
    # The matrices are tiny: threads would only spin, and take the collector's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Imports and long histories make very many objects, and next to no cycles to search for.
    gc.set_threshold(50_000)
    try:
        app(prog_name="wattwarden")
    except (InputError, UnavailableError) as error:
        for line in str(error).split("\n"):
            print(f"error: {one_line(line)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
