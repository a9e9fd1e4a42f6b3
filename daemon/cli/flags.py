"""Flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
OutputFormat = Annotated[Format, typer.Option("--format", help="json prints JSON Lines.")]
LogFormat = Annotated[Format, typer.Option(help="The form of the log on standard error.")]
DEFAULT_CONFIG = Path("config.yaml")
