"""The daemon's hold on its polling process: it gives it orders, asks after it and replaces it."""

import asyncio
import pickle
import subprocess
import time
from contextlib import suppress

import msgspec

from connectors.errors import InputError
from daemon.collector.report import Report
from daemon.config.schema import Config
from daemon.health.components import Component
from daemon.runtime.polling.launch import Channel, Launched, launch
from daemon.runtime.polling.messages import Order, Question
from daemon.site.clock import Clock

_ASK_EVERY_SECONDS, _ASK_WHILE_STARTING_SECONDS = 1, 0.1
_UNANSWERED_UNTIL_DOWN, _UNANSWERED_UNTIL_ENDED = 10, 60
"""Counted, and not timed, since it may be this process that was held still."""
_SCRAPE_WAITS_SECONDS, _FRESH_SECONDS = 2, 0.2
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 30
_SECONDS_TO_FINISH = 7
_ANSWERS = msgspec.msgpack.Decoder(Report | str)


class PollingProcess:
    """It outlasts a reload. `latest` is for any thread."""

    def __init__(self, launched: Launched, clock: Clock) -> None:
        self.restarts = 0
        self._launched, self._clock = launched, clock
        self._health = Component("polling")
        self._said = self._with_meters = Report()
        self._meters_asked_at = 0.0
        self._asked: list[tuple[Question, asyncio.Future[None]]] = []

    @property
    def pid(self) -> int:
        return self._launched.process.pid

    @property
    def latest(self) -> Report:
        ours = msgspec.structs.replace(self._health.status(), last_success=None)
        return msgspec.structs.replace(self._said, statuses=[ours, *self._said.statuses], meters=[])

    async def start(self, config: Config) -> None:
        """Returns once the order is on its way, so that the caller is free to block."""
        self._channel = await Channel.over(self._launched.socket)
        await self.follow(config)

    async def follow(self, config: Config) -> None:
        self._config = config
        self._channel.send(pickle.dumps(Order(config, self._clock)))
        self._channel.writer.transport.set_write_buffer_limits(0)
        with suppress(OSError, TimeoutError):  # `keep_running` finds out
            await asyncio.wait_for(self._channel.writer.drain(), _UNANSWERED_UNTIL_DOWN)

    async def with_meters(self) -> Report:
        """Scrapes share an answer, so that no number of them keeps the child from polling."""
        answer = next((done for asked, done in self._asked if asked is Question.METERS), None)
        if not answer and time.monotonic() - self._meters_asked_at > _FRESH_SECONDS:
            answer, self._meters_asked_at = self._ask(Question.METERS), time.monotonic()
        if answer:
            await asyncio.wait([answer], timeout=_SCRAPE_WAITS_SECONDS)
        meters = self._with_meters.meters
        return msgspec.structs.replace(self.latest, meters=meters)

    async def keep_running(self) -> None:
        """Until it is cancelled. Raises `InputError` if the first child cannot follow an order."""
        pause = 0.0
        while True:
            began = time.monotonic()
            cause = await self._until_it_ends()
            self.restarts += 1
            self._health.boundary.failures += 1
            self._health.failed(f"its process {cause}, and is being started again")
            ran_well = not pause or time.monotonic() - began > _LONGEST_PAUSE
            pause = _FIRST_PAUSE if ran_well else min(2 * pause, _LONGEST_PAUSE)
            await self._start_another(pause)

    async def stop(self) -> None:
        self._channel.writer.transport.abort()
        await self._wait_for_exit(_SECONDS_TO_FINISH)

    async def _until_it_ends(self) -> str:
        listening, unanswered = asyncio.create_task(self._listen()), 0
        try:
            while not listening.done() and unanswered < _UNANSWERED_UNTIL_ENDED:
                answer = self._asked[0][1] if self._asked else self._ask(Question.HEALTH)
                is_starting = any(part.problem == "starting" for part in self.latest.statuses)
                is_quick = is_starting and not unanswered
                seconds = _ASK_WHILE_STARTING_SECONDS if is_quick else _ASK_EVERY_SECONDS
                await asyncio.wait([listening], timeout=seconds)
                unanswered = 0 if answer.done() else unanswered + 1
                if unanswered >= _UNANSWERED_UNTIL_DOWN:
                    self._health.failed("its process does not answer")
        finally:
            listening.cancel()
        is_stuck = unanswered >= _UNANSWERED_UNTIL_ENDED
        refusal = None if is_stuck else listening.result()
        if refusal and not self.restarts:
            raise InputError(refusal)
        self._channel.writer.transport.abort()
        status = await self._wait_for_exit(0 if is_stuck else _SECONDS_TO_FINISH)
        if is_stuck or refusal:
            return f"could not poll ({refusal})" if refusal else "was stuck"
        return f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"

    async def _listen(self) -> str | None:
        """Until the child has gone, or says why it cannot follow its order."""
        while (message := await self._channel.receive()) is not None:
            if isinstance(said := _ANSWERS.decode(message), str):
                return said
            asked, answer = self._asked.pop(0)
            answer.set_result(None)
            if said.statuses:  # it has none until it has begun to poll
                self._said = said
                self._with_meters = said if asked is Question.METERS else self._with_meters
                self._health.succeeded()
        return None

    def _ask(self, question: Question) -> asyncio.Future[None]:
        self._asked.append((question, answer := asyncio.get_running_loop().create_future()))
        self._channel.send(pickle.dumps(question))
        return answer

    async def _start_another(self, pause: float) -> None:
        while True:
            await asyncio.sleep(pause)
            try:
                self._launched = launch(self._launched.logs)
                break
            except OSError as error:
                self._health.failed(f"its process would not start: {error.strerror}")
                pause = min(2 * pause, _LONGEST_PAUSE)
        channel = await Channel.over(self._launched.socket)
        self._channel, self._asked = channel, []
        await self.follow(self._config)

    async def _wait_for_exit(self, seconds: float) -> int:
        process = self._launched.process
        with suppress(subprocess.TimeoutExpired):
            return await asyncio.to_thread(process.wait, seconds)
        process.kill()
        return await asyncio.to_thread(process.wait)
