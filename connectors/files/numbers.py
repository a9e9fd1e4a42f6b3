"""Numbers as spreadsheets write them. One decimal mark holds for the whole file."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.files.table import Column

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_SPACERS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3})")
_LARGEST = 1e9
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def parse_numbers(columns: Sequence[Column], delimiter: str) -> list[NDArray[np.float64]]:
    """A missing value becomes NaN."""
    mark = _decimal_mark(columns, delimiter)
    group = "," if mark == "." else "."

    def parse(text: str) -> float:
        if text.lower() in _MISSING:
            return math.nan
        text = _tidy(text)
        if not _SPELLING[mark].fullmatch(text):
            raise ValueError(f"is not a number with {mark!r} as its decimal mark")
        number = float(text.replace(group, "").replace(mark, "."))
        if abs(number) > _LARGEST:
            raise ValueError("is impossibly large")
        return number

    return [np.array(column.parse(parse), dtype=float)[column.codes] for column in columns]


def _tidy(text: str) -> str:
    return _SPACERS.sub("", text).replace("\u2212", "-")


def _decimal_mark(columns: Sequence[Column], delimiter: str) -> str:
    doubtful: tuple[Column, int] | None = None
    for column in columns:
        for code, text in enumerate(column.texts):
            fits = [mark for mark, form in _SPELLING.items() if form.fullmatch(_tidy(text))]
            if len(fits) == 1:
                return fits[0]
            if fits and not doubtful and ("," in text or ("." in text and delimiter == ";")):
                doubtful = column, code
    if doubtful:
        column, code = doubtful
        raise column.error(
            int(np.argmax(column.codes == code)),
            f"{column.texts[code]!r} could be a decimal or thousands;"
            " save the file with a decimal point, commas between cells and no thousands separator",
        )
    return "."
