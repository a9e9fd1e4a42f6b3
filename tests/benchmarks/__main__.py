"""`make bench`: each benchmark in a process of its own. Name some, or run them all."""

import multiprocessing
import os
import sys
from importlib import import_module

BENCHMARKS = {
    "small": "whole_daemon",
    "daemon": "whole_daemon",
    "large": "whole_daemon",
    "limit": "whole_daemon",
    "latency": "whole_daemon",
    "polling": "polling",
    "bacnet": "bacnet",
    "mqtt": "telling",
    "catch_up": "catching_up",
    "scale_out": "catching_up",
    "replay": "replaying",
    "years": "long_run",
    "importing": "importing",
    "audit": "audit",
    "speed": "monthly",
    "job": "monthly",
}


def run(name):
    getattr(import_module(f"tests.benchmarks.{BENCHMARKS[name]}"), name)()


if __name__ == "__main__":
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    sys.stdout.reconfigure(line_buffering=True)
    if set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"the benchmarks are {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"== {name}")
        process = multiprocessing.Process(target=run, args=[name])
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(f"{name} failed")
