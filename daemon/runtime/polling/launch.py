"""Starting the polling process, and the socket to it. This imports nothing slow."""

import asyncio
import os
import socket
import subprocess
import sys
from typing import NamedTuple

_PROGRAM = "daemon.runtime.polling.child"
_LENGTH_BYTES = 4


class Launched(NamedTuple):
    """It loads its libraries, and waits for an order. It ends when its socket closes."""

    process: subprocess.Popen[bytes]
    socket: socket.socket
    logs: tuple[bool, bool]


def launch(logs: tuple[bool, bool]) -> Launched:
    """Given the arguments of `configure_logging`."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", _PROGRAM, *map(str, logs)],
            stdin=theirs.fileno(),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            process_group=0,  # Ctrl-C is for the daemon, which then ends this
        )
    return Launched(process, ours, logs)


class Channel(NamedTuple):
    """Whole messages, both ways. Sending never waits for the other end."""

    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    @classmethod
    async def over(cls, end: socket.socket) -> "Channel":
        return cls(*await asyncio.open_connection(sock=end, limit=2**22))

    def send(self, message: bytes) -> None:
        if not self.writer.is_closing():
            self.writer.write(len(message).to_bytes(_LENGTH_BYTES) + message)

    async def receive(self) -> bytes | None:
        """None once the other end has gone."""
        try:
            length = int.from_bytes(await self.reader.readexactly(_LENGTH_BYTES))
            return await self.reader.readexactly(length)
        except (asyncio.IncompleteReadError, OSError):
            return None
