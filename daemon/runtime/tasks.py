"""Running tasks until it is time to stop, and stopping them in order."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

_SECONDS_TO_UNWIND = 3
Work = Coroutine[Any, Any, object]


async def run_until(
    stop: asyncio.Event,
    cancelled: Iterable[Work],
    finishing: Iterable[Work],
    ask_to_finish: Callable[[], None],
) -> None:
    """Or until any of them ends, whose error is then raised. `finishing` ones are waited for."""
    last = [asyncio.create_task(work) for work in finishing]
    workers = [asyncio.create_task(work) for work in (*cancelled, stop.wait())]
    try:
        done, _ = await asyncio.wait(workers + last, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for worker in workers:
            worker.cancel()
        ask_to_finish()
        await asyncio.wait(last)
        # Libraries can swallow a cancellation that races with a reply, so it is repeated.
        for _ in range(_SECONDS_TO_UNWIND):
            for worker in (await asyncio.wait(workers, timeout=1))[1]:
                worker.cancel()
    for task in (*done, *last):
        task.result()
