"""`replay` of a real site, on one core. SITE names a folder like the scorecards' own."""

import os
import resource
import subprocess
from pathlib import Path

from tests.benchmarks.versions import THIS, released
from tests.services.process import ROOT
from tests.support.running import WATTWARDEN


def _cpu_seconds(version, folder):
    words = [*WATTWARDEN, "replay", folder / "electricity.csv", "--format", "json"]
    words += ["--timezone", "Europe/London", "--holidays", "GB-ENG"]
    for name in ("closures", "weather"):
        if (path := folder / f"{name}.csv").exists():
            words += [f"--{name}", path]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(words, check=True, capture_output=True, **version.options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def replay():
    folder = Path(os.environ.get("SITE", ROOT.parent / "shared/data/campus")).absolute()
    if not (folder / "electricity.csv").exists():
        print(f"skipped: there is no electricity.csv in {folder}; set SITE")
        return
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    old, new = (_cpu_seconds(version, folder) for version in (released(), THIS))
    print(f"{new:.1f} CPU seconds against the release's {old:.1f}: {new / old:.2f} of it")
