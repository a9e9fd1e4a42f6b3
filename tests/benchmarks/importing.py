"""`import` of five million rows, into an empty store and then again."""

import os
import subprocess
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tests.support.meters import at
from tests.support.running import WATTWARDEN, write_config

METERS, ROWS_EACH = 250, 20_000


def importing():
    rng, first = np.random.default_rng(1), at("2023-01-01T00:00Z")
    starts = [datetime.fromtimestamp(first + 1800 * n, UTC).isoformat() for n in range(ROWS_EACH)]
    with tempfile.TemporaryDirectory() as name:
        path, config = Path(name) / "readings.csv", write_config(Path(name))
        with path.open("w") as file:
            file.write("meter,start,kwh\n")
            for meter in range(METERS):
                pairs = zip(starts, rng.uniform(0, 500, ROWS_EACH).tolist(), strict=True)
                file.writelines(f"meter-{meter:05},{start},{kwh:.3f}\n" for start, kwh in pairs)
        for occasion in ("first", "repeated"):
            began = time.monotonic()
            words = [*WATTWARDEN, "import", path, "-c", config]
            process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            print(f"{occasion}: {time.monotonic() - began:.0f} s, {usage.ru_maxrss / 1024:.0f} MB")
