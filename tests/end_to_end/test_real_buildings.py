import json
import subprocess
import sys

import pytest

from tests.support.running import WATTWARDEN


@pytest.mark.parametrize("folder", ["campus", "schools"])
def test_replay_on_real_buildings_is_causal_and_finds_faults(shared, folder):
    scorecard = [sys.executable, shared / "scorecard/scorecard.py", shared / "data" / folder]
    output = subprocess.check_output([*scorecard, "--meters", "4", "--", *WATTWARDEN, "replay"])
    result = json.loads(output.splitlines()[-1])
    assert result["causal"] is True
    assert result["caught"] >= 0.7
    assert result["incidents_per_meter_year"] <= 20
