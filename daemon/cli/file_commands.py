"""The commands that read or write files of readings, and their flags."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.flags import DEFAULT_CONFIG, ConfigFile, Format, OutputFormat

commands = typer.Typer()


@commands.command("import")
def import_(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Readings or weather.")],
    config: ConfigFile = DEFAULT_CONFIG,
    output: OutputFormat = Format.TEXT,
) -> None:
    """Load history into the store, all of it or none. Safe to repeat, and beside the daemon."""
    from daemon.cli.importing import import_files

    import_files(config, files, output is Format.JSON)


@commands.command()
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


@commands.command()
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
