"""One fast clock for several processes, kept in a file. Run as a program, it starts a daemon."""

import mmap
import struct
import sys
import threading
import time
from pathlib import Path

from daemon.site.clock import Clock, SteadyClock

_LAYOUT = struct.Struct("5d")


class SharedClock(Clock):
    """It gives true time. A daemon's view of it can be skewed, as by a step of its system clock."""

    def __init__(self, path, start=None, speed=None):
        self.path = Path(path)
        if start:
            self.path.write_bytes(_LAYOUT.pack(start, time.time(), speed, speed, 0))
        with self.path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), _LAYOUT.size)

    def now(self):
        start, began, speed, _, _ = self._read()
        return start + (time.time() - began) * speed

    def real_seconds_until(self, moment):
        return (moment - self.now()) / self._read()[3]

    @property
    def skew(self):
        return self._read()[4]

    def change(self, speed=None, skew=None):
        _, _, old_speed, fastest, old_skew = self._read()
        skew = old_skew if skew is None else skew
        self._memory[:] = _LAYOUT.pack(self.now(), time.time(), speed or old_speed, fastest, skew)

    def __reduce__(self):
        return SharedClock, (self.path,)

    def _read(self):
        while (values := self._memory[:]) != self._memory[:]:
            pass
        return _LAYOUT.unpack(values)


class _SystemClock(Clock):
    """Its two readings are of one instant, since a thread switch between them lasts minutes."""

    def __init__(self, true):
        self._true, self._latest = true, threading.local()

    def __reduce__(self):
        return _SystemClock, (self._true,)

    def elapsed(self):
        self._latest.time = self._true.now()
        return self._latest.time

    def now(self):
        return (getattr(self._latest, "time", None) or self.elapsed()) + self._true.skew

    def real_seconds_until(self, moment):
        return self._true.real_seconds_until(moment - self._true.skew)


def command(clock, *arguments):
    return [sys.executable, "-m", __name__, clock.path, *arguments]


def give_to_the_daemon(path):
    system = _SystemClock(SharedClock(path))
    SteadyClock.__init__.__defaults__ = system, system.elapsed


if __name__ == "__main__":
    from daemon.cli.app import main
    from tests.support import shared_clock  # under a name that the polling process can find

    shared_clock.give_to_the_daemon(sys.argv.pop(1))
    main()
