"""Dates and times as people write them. Day and month are never swapped on a guess."""

import re
from datetime import date, datetime, timedelta

import numpy as np

from connectors.files.table import Column

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXCEL_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_DATE_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"(?P<y>\d{4})[./-](?P<m>\d{1,2})[./-](?P<d>\d{1,2})",
        r"(?P<d>\d{1,2})[ -](?P<m>[a-z]{3,9})\.?[ -](?P<y>\d{4}|\d\d)(?!\d)",
        r"(?P<m>[a-z]{3,9})\.? (?P<d>\d{1,2}),? (?P<y>\d{4})",
    )
]
_TIME = re.compile(
    r"[T, ]+(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_NOT_A_DATE = "is not a date and time; write it as 2024-03-31T14:30:00Z"


def parse_times(column: Column) -> list[datetime]:
    """One datetime for each of `column.texts`: naive unless the text gives an offset."""
    day_first = _is_day_first(column)

    def parse(text: str) -> datetime:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            try:
                moment = _parse_other(text, day_first)
            except ValueError:
                raise ValueError(_NOT_A_DATE) from None
        if not 1971 <= moment.year <= 2200:
            raise ValueError("is not between 1971 and 2200")
        return moment

    return column.parse(parse)


def parse_dates(column: Column) -> list[date]:
    """One date for each row."""
    moments = parse_times(column)
    return [moments[code].date() for code in column.codes]


def _is_day_first(column: Column) -> bool:
    doubtful = None
    for code, text in enumerate(column.texts):
        if match := _NUMERIC_DATE.match(text):
            first, second = int(match[1]), int(match[3])
            if first > 12 or second > 12 or match[2] == ".":
                return second <= 12
            if first != second and doubtful is None:
                doubtful = code
    if doubtful is not None:
        raise column.error(
            int(np.argmax(column.codes == doubtful)),
            f"{column.texts[doubtful]!r} could be day first or month first;"
            " write dates as 2024-03-31",
        )
    return True


def _parse_other(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        minutes = round(float(text.replace(",", ".")) * 1440)
        return _EXCEL_DAY_ZERO + timedelta(minutes=minutes)
    if match := _NUMERIC_DATE.match(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4]
    elif match := next(filter(None, (form.match(text) for form in _DATE_FORMS)), None):
        year, month, day = match["y"], match["m"], match["d"]
    else:
        raise ValueError(text)
    day_date = date(
        int(year) + (2000 if len(year) == 2 else 0),
        int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1,
        int(day),
    )
    clock = _TIME.fullmatch(text[match.end() :] or " 0:00")
    if not clock:
        raise ValueError(text)
    hour = int(clock[1])
    if clock[3]:
        hour = hour % 12 + (12 if clock[3].upper() == "PM" else 0)
    offset = re.sub(r"(?i)UTC|GMT|Z", "Z", clock[4] or "")
    return datetime.fromisoformat(f"{day_date}T{hour:02}{clock[2]}{offset}")
