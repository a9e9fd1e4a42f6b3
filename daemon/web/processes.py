"""The usual `process_*` metrics, of the daemon and its polling process together."""

import os
from types import SimpleNamespace

from prometheus_client import ProcessCollector, generate_latest

_ADDED_UP = frozenset({"cpu_seconds", "resident_memory_bytes", "virtual_memory_bytes", "open_fds"})


def process_metrics(polling_pid: int | None) -> bytes:
    ended = os.times()  # or the count would fall when the polling process is replaced
    extra = {"process_cpu_seconds": ended.children_user + ended.children_system}
    if polling_pid:
        for metric in ProcessCollector(pid=lambda: polling_pid, registry=None).collect():
            if metric.name.removeprefix("process_") in _ADDED_UP:
                extra[metric.name] = extra.get(metric.name, 0) + metric.samples[0].value
    metrics = list(ProcessCollector(registry=None).collect())
    for metric in metrics:
        own = metric.samples[0]
        metric.samples = [own._replace(value=own.value + extra.get(metric.name, 0))]
    return generate_latest(SimpleNamespace(collect=lambda: metrics))
