import asyncio
import threading
import time

from daemon.analyser import courtesy


async def test_the_thread_waits_for_a_busy_loop_and_then_goes_on(monkeypatch):
    monkeypatch.setattr(courtesy, "_LONGEST_WAIT_SECONDS", 1000)
    manners, late, order = courtesy.Courtesy(), threading.Event(), []

    def work():
        late.wait()
        manners.give_way()
        order.append("thread")

    task = asyncio.create_task(manners.in_thread(work))
    await asyncio.sleep(0.05)
    time.sleep(0.1)
    late.set()
    time.sleep(0.1)
    order.append("loop")
    await task
    assert order == ["loop", "thread"]
