"""What a process has used, from the kernel's own accounts."""

import os
import re
from pathlib import Path


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid, field="VmHWM"):
    """By default, its peak."""
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def sample(text, name):
    """From a scrape that is too large to parse whole."""
    found = re.search(rf"^wattwarden_{re.escape(name)} (\S+)", text, re.MULTILINE)
    return float(found[1]) if found else 0
