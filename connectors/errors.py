"""The two kinds of failure that callers are expected to handle."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Something a person supplied is wrong. The message says where and why, and holds no secret."""


class UnavailableError(Exception):
    """A device, broker, database or disk is not working now. Trying again later may succeed."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the nearest choice, or nothing if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[near[0]]!r}?" if near else ""
