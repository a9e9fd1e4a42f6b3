"""What a process and its children have used, from the kernel's own accounts."""

import os
import re
from contextlib import suppress
from pathlib import Path

from tests.support.processes import family


def cpu_seconds(pid):
    """With children that have ended."""
    ticks = 0
    for member in family(pid):
        with suppress(OSError):
            fields = Path(f"/proc/{member}/stat").read_text().rpartition(")")[2].split()
            ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def megabytes(pid, field="VmHWM"):
    """By default, the sum of the peaks of those that are running."""
    kilobytes = 0
    for member in family(pid):
        with suppress(OSError):
            found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{member}/status").read_text())
            kilobytes += int(found[1]) if found else 0
    return kilobytes / 1024


def sample(text, name):
    """From a scrape that is too large to parse whole."""
    start = text.find(line := f"\nwattwarden_{name} ")
    return float(text[start + len(line) : text.index("\n", start + 1)]) if start >= 0 else 0
