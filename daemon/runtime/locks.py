"""One collector and one analyser, at most, in a data folder."""

import asyncio
import fcntl
from contextlib import ExitStack, suppress
from pathlib import Path

from connectors.errors import InputError
from daemon.runtime.role import Role

_POLLING = "polling"


def lock_data_dir(folder: Path, role: Role) -> ExitStack:
    """Closing the result lets go."""
    with ExitStack() as locks:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for duty in (Role.COLLECT, Role.ANALYSE, _POLLING) if role is Role.ALL else (role,):
                lock = locks.enter_context((folder / f"{duty}.lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"data_dir: another Wattwarden is running in {folder}") from None
        except OSError as error:
            raise InputError(f"data_dir: cannot use {folder}: {error.strerror}") from None
        return locks.pop_all()


async def wait_for_last_poller(folder: Path) -> ExitStack:
    """That of a daemon which was killed may still be writing its last readings."""
    with ExitStack() as locks:
        try:
            lock = locks.enter_context((folder / f"{_POLLING}.lock").open("w"))
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    return locks.pop_all()
                await asyncio.sleep(0.05)
        except OSError as error:
            raise InputError(f"data_dir: cannot use {folder}: {error.strerror}") from None
