import os
import subprocess
import sys
from pathlib import Path

import pytest

from pricing_env import Problem


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_rewritten_file_has_its_old_mode_and_a_new_one_the_usual(mode):
    path, plain = Path("s.toml"), Path("plain")
    Problem.paper().save(path)
    plain.touch()
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(mode)
    Problem.paper(C=2).save(path)
    assert path.stat().st_mode & 0o777 == mode and Problem.load(path).leftover_cost == 2


def test_writing_to_standard_output_adds_to_a_log():
    os.symlink("/dev/stdout", "link")
    Path("log").write_text("earlier\n")
    code = (
        "from pricing_env import Problem\n"
        "for target in '/dev/stdout', '/dev/fd/1', 'link':\n"
        "    print('before'); Problem.paper().save(target); print('after')"
    )
    with open("log", "a") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    Problem.paper().save("s.toml")
    assert Path("log").read_text() == "earlier\n" + 3 * f"before\n{Path('s.toml').read_text()}after\n"
