"""The settings of a process that runs for ever."""

import ctypes
import gc
import resource
import sys
from contextlib import suppress

_M_ARENA_MAX = -8
_OBJECTS_BETWEEN_COLLECTIONS = 30_000
_SECONDS_A_THREAD_MAY_RUN = 0.001


def tune_process() -> None:
    with suppress(ValueError, OSError):  # a socket for each gateway can pass the usual 1,024
        hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))
    # glibc gives each thread a heap, and what one frees the others cannot use.
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    # A round of polls holds thousands of short-lived objects, which are not worth a search.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Beside a busy thread, a page waits this long after each of its queries and sends.
    sys.setswitchinterval(_SECONDS_A_THREAD_MAY_RUN)
