"""The processes that a process has started."""

from contextlib import suppress
from pathlib import Path


def children(pid):
    found = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent, *_ = status.read_text().rpartition(")")[2].split()
            if int(parent) == pid and state != "Z":
                found.append(int(status.parent.name))
    return found


def family(pid):
    return [pid, *children(pid)]


def is_running(pid):
    """One that has ended may wait for ever to be reaped, where the first process is no init."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def command_line(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ")
    return ""
