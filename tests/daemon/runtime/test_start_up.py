import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_daemon_and_replay_start_without_scipy():
    code = "import sys, daemon.runtime.service, daemon.cli.replay; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
