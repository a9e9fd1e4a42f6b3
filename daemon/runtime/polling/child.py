"""The polling process. It ends, with a last write, when the daemon goes or on SIGTERM."""

import asyncio
import gc
import os
import pickle
import signal
import socket
import sys

import msgspec

from connectors.errors import InputError, UnavailableError
from daemon.collector.report import Report
from daemon.health.apart import end_with_parent
from daemon.runtime.locks import wait_for_last_poller
from daemon.runtime.logs import configure_logging
from daemon.runtime.polling.collecting import Collecting
from daemon.runtime.polling.launch import Channel
from daemon.runtime.polling.messages import Order, Question
from daemon.runtime.tuning import tune_process

_SECONDS_TO_FINISH = 6


class _Child:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._collecting: Collecting | None = None
        self._order: Order | None = None
        self._interrupted = asyncio.Event()
        """By a new order, or the end."""
        self._ending = False

    def end(self) -> None:
        self._ending = True
        self._interrupted.set()

    async def answer(self) -> None:
        try:
            while (message := await self._channel.receive()) is not None:
                asked = pickle.loads(message)  # from our parent
                if isinstance(asked, Order):
                    self._order = asked
                    self._interrupted.set()
                else:
                    self._channel.send(msgspec.msgpack.encode(await self._report(asked)))
        finally:
            self.end()

    async def poll(self) -> None:
        await self._interrupted.wait()
        if self._ending or not self._order:
            return
        with await wait_for_last_poller(self._order.config.data_dir):
            while not self._ending:
                self._interrupted.clear()
                self._collecting = None
                gc.unfreeze()
                gc.collect()  # or after a reload every meter is in memory twice
                self._collecting = Collecting(*self._order)
                gc.freeze()
                await self._collecting.run(self._interrupted)

    async def _report(self, asked: Question) -> Report:
        if not (collecting := self._collecting):
            return Report()
        return await collecting.with_meters() if asked is Question.METERS else collecting.latest


async def _serve() -> None:
    channel = await Channel.over(socket.socket(fileno=os.dup(0)))
    child = _Child(channel)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, child.end)
    answering = asyncio.create_task(child.answer())
    try:
        await child.poll()
    except (InputError, UnavailableError) as error:
        channel.send(msgspec.msgpack.encode(str(error)))
        await answering  # the daemon may be busy, and would miss that if this had gone
    if answering.done():
        answering.result()


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    configure_logging(*(word == "True" for word in sys.argv[1:]))
    end_with_parent(_SECONDS_TO_FINISH)
    tune_process()
    asyncio.run(_serve())
