"""Results on standard output, progress on standard error."""

import json
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.progress import track
from rich.table import Table
from rich.text import Text

from connectors.errors import InputError
from daemon.runtime.logs import one_line

T = TypeVar("T")
_SECONDS_BETWEEN_LINES = 5


def print_rows(rows: Iterable[Mapping[str, object]], as_json: bool, *columns: str) -> None:
    """JSON Lines with every field, or a table of `columns` (by default, all)."""
    rows = list(rows)
    if as_json:
        for row in rows:
            print(json.dumps(row))
    elif rows:
        names = columns or tuple(rows[0])
        _print_table([names, *([_cell(row[name]) for name in names] for row in rows)])


def _print_table(lines: list[Sequence[str]]) -> None:
    """The first line is the heading. Rich takes a millisecond a row, so a pipe does without it."""
    if not sys.stdout.isatty():
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            print("  ".join(map(set_cell_size, line, widths)))
        return
    table = Table(box=None, pad_edge=False)
    for name in lines[0]:
        table.add_column(name, overflow="fold")
    for line in lines[1:]:
        table.add_row(*map(Text, line))
    Console().print(table)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:,.3f}".rstrip("0").rstrip(".")
    return "-" if value is None else one_line(str(value))


def progress(items: Iterable[T], total: int, description: str) -> Iterable[T]:
    if sys.stderr.isatty():
        return track(items, description, total, console=Console(stderr=True), transient=True)
    return _with_lines(items, total, description)


def _with_lines(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    """For a log, where a bar would be noise."""
    said_at = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - said_at >= _SECONDS_BETWEEN_LINES:
            say(f"{description}: {done:,} of {total:,}")
            said_at = time.monotonic()
        yield item


def say(message: str) -> None:
    print(one_line(message), file=sys.stderr)


def check_report(report: Path | None, *inputs: Path | None) -> None:
    """Before the work, which may be long."""
    if report and not report.absolute().parent.is_dir():
        raise InputError(f"--report: there is no folder {report.parent}")
    if report and report.resolve() in [path.resolve() for path in inputs if path]:
        raise InputError(f"--report: {report} is one of the inputs")


def write_report(report: Path, page: str) -> None:
    try:
        report.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--report: {report}: {error.strerror}") from None
