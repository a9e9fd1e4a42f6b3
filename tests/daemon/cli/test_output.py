import subprocess
import sys

import pytest

from daemon.cli.output import print_rows


def test_a_piped_table_lines_up_whatever_its_text(capsys):
    rows = [{"meter": "図書館", "kwh": 1234.5}, {"meter": "[bold]a\nb", "kwh": None}]
    print_rows(rows, as_json=False)
    assert capsys.readouterr().out.splitlines() == [
        "meter       kwh    ",
        "図書館      1,234.5",
        "[bold]a\\nb  -      ",
    ]


@pytest.mark.slow
def test_replay_starts_without_scipy():
    code = "import sys, daemon.cli.app, daemon.cli.replay; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
