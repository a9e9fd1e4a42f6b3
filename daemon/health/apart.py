"""Heavy work in a process of its own, so that it costs the daemon no turns and no memory."""

import asyncio
import logging
import os
import pickle
import select
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from connectors.errors import InputError, UnavailableError

log = logging.getLogger(__name__)

_LONGEST_RUN_SECONDS = 3600


class JobFailedError(Exception):
    pass


async def run_apart(name: str, command: Sequence[str], order: object) -> None:
    """The command is to call `serve`. Its last line of errors is the cause, if it fails."""
    try:
        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
            start_new_session=True,  # Ctrl-C is for the daemon, which then ends this
        )
    except OSError as error:
        raise JobFailedError(f"its process would not start: {error.strerror}") from None
    assert process.stdin
    assert process.stderr
    try:
        async with asyncio.timeout(_LONGEST_RUN_SECONDS):
            process.stdin.write(pickle.dumps(order))  # and left open, for `end_with_parent`
            errors = await process.stderr.read()
            await process.wait()
    except TimeoutError:
        raise JobFailedError("it ran for an hour, and was stopped") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        process.stdin.close()
        await process.wait()
    lines, status = errors.decode(errors="replace").strip().splitlines(), process.returncode
    for line in lines[:-1] if status else lines:
        log.log(logging.ERROR if status else logging.WARNING, "%s: %s", name, line)
    if status:
        raise JobFailedError(lines[-1] if status > 0 and lines else f"ended by signal {-status}")


def serve(carry_out: Callable[[Any], None]) -> None:
    os.nice(10)  # polling comes first
    end_with_parent()
    try:
        carry_out(pickle.load(sys.stdin.buffer))  # from our parent, down a pipe
    except (InputError, UnavailableError) as error:
        sys.exit(str(error))


def end_with_parent(grace_seconds: float = 0) -> None:
    """However the parent ends, and whatever this is doing: its end of standard input closes."""

    def watch() -> None:
        hang_up = select.poll()
        hang_up.register(sys.stdin, select.POLLHUP)
        hang_up.poll()
        time.sleep(grace_seconds)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
