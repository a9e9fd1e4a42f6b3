"""Choosing ports by name: `Gi0/1`, a range such as `Gi0/1-24`, or a pattern such as `Gi0/*`."""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from functools import lru_cache

_RANGE = re.compile(r"(|.*\D)(\d+)-(\d+)")
_MOST_IN_A_RANGE = 1024


@lru_cache(10_000)
def expand_ranges(pattern: str) -> tuple[str, ...]:
    match = _RANGE.fullmatch(pattern)
    if not match:
        return (pattern,)
    prefix, first, last = match.groups()
    if not 0 <= int(last) - int(first) < _MOST_IN_A_RANGE:
        raise ValueError(f"a range must run upwards, over at most {_MOST_IN_A_RANGE} ports")
    return tuple(f"{prefix}{n:0{len(first)}}" for n in range(int(first), int(last) + 1))


def select_ports(patterns: Iterable[str], names: Collection[str]) -> tuple[set[str], list[str]]:
    """Return the names chosen, and whatever was asked for and is not there."""
    chosen: set[str] = set()
    absent = []
    for pattern in patterns:
        for wanted in (pattern,) if pattern in names else expand_ranges(pattern):
            found = [wanted] if wanted in names else [n for n in names if fnmatchcase(n, wanted)]
            chosen.update(found)
            if not found:
                absent.append(wanted)
    return chosen, absent
