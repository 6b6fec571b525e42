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


@pytest.mark.parametrize("target", ["/dev/stdout", "/dev/fd/1", "link"])
def test_writing_to_standard_output_adds_to_a_log(target):
    os.symlink("/dev/stdout", "link")
    Path("log").write_text("earlier\n")
    code = (
        f"import pricing_env; print('before'); pricing_env.Problem.paper().save({target!r}); print('after')"
    )
    with open("log", "a") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    lines = Path("log").read_text().splitlines()
    assert lines[:3] == ["earlier", "before", "format = 1"] and lines[-1] == "after"
