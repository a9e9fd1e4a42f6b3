"""Delimited text to a table of strings. The one place that decodes and splits a file."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from connectors.errors import InputError

log = logging.getLogger(__name__)
T = TypeVar("T")

MAX_FILE_BYTES = 1024**3
_LINES_SEARCHED_FOR_HEADER = 50
_DELIMITERS = ",;\t|"


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, and end every line with a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive; save it as text")
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        log.warning("%s: not UTF-8, so read as Windows-1252; check any accented names", path)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: not a text file (it holds NUL bytes)")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if data[0:4:2] == b"\0\0" else "utf-8"


def plain(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading).lower()


@dataclass(frozen=True)
class Column:
    """Cells as codes into their distinct texts, so that each text is parsed only once."""

    path: Path
    heading: str
    texts: list[str]
    codes: NDArray[np.intp]
    lines: NDArray[np.int64]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {self.heading}: {cause}")

    def parse(self, parser: Callable[[str], T]) -> list[T]:
        """Apply `parser` to each distinct text. Its ValueError names the first line at fault."""
        parsed = []
        for code, text in enumerate(self.texts):
            try:
                parsed.append(parser(text))
            except (ValueError, OverflowError) as error:
                row = int(np.argmax(self.codes == code))
                raise self.error(row, f"{text[:60]!r} {error}") from None
        return parsed


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    headings: list[str]
    cells: pd.DataFrame
    """Indexed by line number, with columns numbered as `headings`."""

    def find(self, names: Collection[str]) -> int | None:
        found = [i for i, heading in enumerate(self.headings) if plain(heading) in names]
        if len(found) > 1:
            both = " and ".join(repr(self.headings[i]) for i in found)
            raise InputError(f"{self.path}: columns {both} mean the same; keep one")
        return found[0] if found else None

    def require(self, name: str, *synonyms: str) -> Column:
        index = self.find({plain(name), *synonyms})
        if index is None:
            raise InputError(f"{self.path}: no {name!r} column among {self.headings}")
        return self.column(index)

    def column(self, index: int) -> Column:
        codes, texts = pd.factorize(self.cells[index])
        lines = self.cells.index.to_numpy()
        return Column(self.path, self.headings[index], [t.strip() for t in texts], codes, lines)


def read_table(path: Path, header_has: Collection[str], expected: str) -> Table:
    """Read from the first line with a heading in `header_has`; titles above it are skipped."""
    text = read_text(path)
    header = next(_header_candidates(text, header_has), None)
    if header is None:
        raise InputError(f"{path}: no header found; expected {expected}")
    line, start, delimiter, headings = header
    try:
        cells = pd.read_csv(
            io.BytesIO(text[start:].encode()),
            sep=delimiter,
            header=None,
            dtype="category",
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if counts := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            where = f"{path}:{line + int(counts[2]) - 1}"
            raise InputError(
                f"{where}: {counts[3]} cells, but the header has {counts[1]}"
            ) from None
        raise InputError(f"{path}: cannot split into cells; is a quote left open?") from None
    cells.index += line
    cells = cells.iloc[1:]
    blank = _matches(cells, r"\s*")
    if all(headings) or blank[:, [not heading for heading in headings]].all():
        total = _matches(cells, r"(?i)\s*(grand |sub)?(total|sum)s?:?\s*")
        # A meter may well be called "Total"; a total row also leaves cells empty or has no time.
        is_total_row = total.any(axis=1) & (
            blank[:, [bool(heading) for heading in headings]].any(axis=1)
            | total[:, [plain(heading) in header_has for heading in headings]].any(axis=1)
        )
        kept = np.flatnonzero(~blank.all(axis=1) & ~is_total_row)
        return Table(path, delimiter, headings, cells.iloc[kept])
    raise InputError(f"{path}:{line}: a column has values but no heading")


def _matches(cells: pd.DataFrame, pattern: str) -> NDArray[np.bool_]:
    matches = re.compile(pattern).fullmatch
    columns = []
    for _, column in cells.items():
        hits = [matches(text) is not None for text in [*column.cat.categories.tolist(), ""]]
        columns.append(np.array(hits)[column.cat.codes.to_numpy()])
    return np.column_stack(columns)


def _header_candidates(
    text: str, header_has: Collection[str]
) -> Iterator[tuple[int, int, str, list[str]]]:
    start = 0
    for number in range(1, _LINES_SEARCHED_FOR_HEADER + 1):
        end = text.find("\n", start)
        line = text[start : end if end >= 0 else None][:100_000]
        for delimiter in _DELIMITERS:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            headings = [heading.strip() for heading in row]
            # A title such as "Date, 3 May 2024" has a date where a header has a name.
            named = [h for h in headings if h and not re.search(r"\d+[-/. ]\w+[-/. ]\d+", h)]
            if len(named) > 1 and any(plain(heading) in header_has for heading in named):
                yield number, start, delimiter, headings
        if end < 0:
            return
        start = end + 1
