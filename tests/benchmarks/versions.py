"""This checkout and the last release, to be measured in one run. The machine's speed varies."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.services.process import ROOT
from tests.support.running import Spawned
from tests.support.shared_clock import command

_RELEASE = "864ef29"
_PREPARE = """
import pathlib, sys
from daemon.config.loader import load_config
from tests.benchmarks.history import fault_raised_at, prepare_store
config, until, fault_at = load_config(pathlib.Path(sys.argv[1])), *map(int, sys.argv[2:])
prepare_store(config, until, fault_raised_at(config, fault_at) if fault_at else None)
"""


class Version(NamedTuple):
    name: str
    root: Path

    @property
    def options(self):
        """For a process that is to run this version."""
        return {"cwd": self.root, "env": os.environ | {"PYTHONPATH": str(self.root)}}

    def prepare_store(self, path, until, fault_at=0):
        """Each version fills a store in its own format."""
        words = [sys.executable, "-c", _PREPARE, path, str(int(until)), str(int(fault_at))]
        subprocess.run(words, check=True, **self.options)

    def run(self, path, clock, *flags):
        words = command(clock, "run", "-c", path, *flags)
        listen = re.search(r"listen: (\S+)", path.read_text())[1]  # loading it would be timed
        return Spawned(words, listen, path.with_suffix(".log"), **self.options)


THIS = Version("this version", ROOT)


def released():
    folder = ROOT / ".cache" / f"release-{_RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=ROOT)
        (partial := folder.with_suffix(".partial")).mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "x", "-C", partial], input=archive, check=True)
        partial.rename(folder)
    return Version(_RELEASE, folder)
