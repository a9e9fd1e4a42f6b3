"""Commands and flags."""

import os
import sys
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError, UnavailableError
from daemon.logs import configure_logging, one_line
from daemon.role import Role

app = typer.Typer(
    help="Wattwarden: which building is wasting energy, since when, and what it costs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show variables, and so secrets
)


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
OutputFormat = Annotated[Format, typer.Option("--format", help="json prints JSON Lines.")]
LogFormat = Annotated[Format, typer.Option(help="The form of the log on standard error.")]
DEFAULT_CONFIG = Path("config.yaml")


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
    """Run the daemon."""
    from daemon.cli.run import run_daemon

    configure_logging(log_format is Format.JSON, verbose)
    run_daemon(config, role)


@app.command()
def demo(
    listen: Annotated[str, typer.Option(help="Where to serve /metrics.")] = "127.0.0.1:9787",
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
    device: Annotated[str, typer.Argument(metavar="ID", help="A meter's or switch's id.")],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Read one meter or switch and show what came back."""
    from daemon.cli.probe import probe_device

    probe_device(config, device, output is Format.JSON)


@app.command("import")
def import_(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Readings or weather.")],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Load history into the store, all of it or none. Safe to repeat, and beside the daemon."""
    from daemon.cli.importing import import_files

    import_files(config, files, output is Format.JSON)


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of readings.")],
    timezone: Annotated[str, typer.Option(help="The site's time zone, such as Europe/London.")],
    holidays: Annotated[str | None, typer.Option(help="Public holidays, such as GB-ENG.")] = None,
    closures: Annotated[Path | None, typer.Option(help="name,first_day,last_day")] = None,
    weather: Annotated[Path | None, typer.Option(help="date,tmean_c")] = None,
    detectors: Annotated[str | None, typer.Option(metavar="A,B", help="Only these.")] = None,
    sensitivity: Annotated[float, typer.Option(help="Above 1 finds more, and raises more.")] = 1,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Run the live analyser over a file, and list the incidents that it would have raised."""
    from daemon.cli.replay import config_from_flags, replay_file

    config = config_from_flags(timezone, holidays, closures, detectors, sensitivity)
    replay_file(file, config, weather, output is Format.JSON)


@app.command()
def occupancy(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="port,start,activity")],
    timezone: Annotated[str, typer.Option(help="The site's time zone, such as Europe/London.")],
    labels: Annotated[Path | None, typer.Option(help="A diary: port,start,occupied")] = None,
    method: Annotated[
        str, typer.Option(help="With labels: hmm-naive-bayes, hmm-svm or supervised.")
    ] = "hmm-svm",
    state_labels: Annotated[
        str | None, typer.Option(metavar="0,1,1", help="Which states, quietest first, are people.")
    ] = None,
    hold_off: Annotated[str, typer.Option(help="How long lights stay on after people.")] = "1h",
    holidays: Annotated[str | None, typer.Option(help="Public holidays, such as GB-ENG.")] = None,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Run the live occupancy model over a file, and print each half hour."""
    from daemon.cli.occupancy import replay_occupancy
    from daemon.config.loader import config_from_sections

    states = {"*": state_labels.split(",")} if state_labels else {}
    config = config_from_sections(
        {
            "site": {"timezone": timezone, "holidays": holidays},
            "occupancy": {"method": method, "state_labels": states, "hold_off": hold_off},
        }
    )
    replay_occupancy(file, labels, config, output is Format.JSON)


@app.command()
def days(
    meter: Annotated[str, typer.Argument(metavar="ID", help="A meter's id.")],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Rank a meter's recent days by how unusual their shape was."""
    from daemon.cli.days import show_days

    show_days(config, meter, output is Format.JSON)


def main() -> None:
    # The matrices are tiny: threads would only spin, and take the collector's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        app(prog_name="wattwarden")
    except (InputError, UnavailableError) as error:
        for line in str(error).split("\n"):
            print(f"error: {one_line(line)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
