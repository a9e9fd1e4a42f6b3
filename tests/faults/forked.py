"""Daemons that cost little to kill: forked with their libraries loaded, and quick to give up."""

import multiprocessing
import os
import sys

import daemon.analyser.announcer
import daemon.runtime.reloading
import daemon.runtime.service  # noqa: F401
from connectors.kafka import subscription
from daemon.analyser import service
from daemon.cli.app import main
from daemon.health import components as health
from tests.support.running import Spawned, Watched
from tests.support.shared_clock import give_to_the_daemon

_FORKING = multiprocessing.get_context("forkserver")
_FORKING.set_forkserver_preload([__name__])


def _run(clock_path, path, role, log):
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    give_to_the_daemon(clock_path)
    for module, name, value in (
        (subscription, "_SESSION_MS", 2000),
        (subscription, "_HEARTBEAT_MS", 300),
        (subscription, "_SECONDS_AFTER_A_STRAY", 1),
        (service, "_SECONDS_FOR_NEWS_OF_A_REBALANCE", 1),
        (health, "_LONGEST_RETRY_PAUSE", 1),
    ):
        assert hasattr(module, name)
        setattr(module, name, value)
    sys.argv = ["wattwarden", "run", "-c", str(path), "--role", role]
    main()


class _Process(_FORKING.Process):
    """With the methods of a `Popen` that the tests use."""

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        return self.exitcode

    def send_signal(self, number):
        if self.exitcode is None:
            os.kill(self.pid, number)


class Forked(Spawned):
    def __init__(self, clock, path, role, listen, log):
        Watched.__init__(self, f"http://{listen}")
        self._log = log
        log.touch()
        self.process = _Process(target=_run, args=(clock.path, path, role, log))
        self.process.start()
