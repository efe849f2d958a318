import os
import subprocess
import sys

import pytest

FROM_NOTHING = """
from functools import partial

import psutil
from numba.core import event

import brote
from abm.compiling import warm_up_alone
from abm.kernel.native import Part

scenarios, announce = [brote.load("sir").declaration], partial(print, "compiling")
try:
    warm_up_alone(scenarios, announce, lambda: 1 / 0)
except ZeroDivisionError:
    print("left behind:", psutil.Process().children())
with event.install_recorder("numba:compile") as compiled:
    for _ in range(2):
        warm_up_alone(scenarios, announce, partial(print, "meanwhile"))
parts = [x for _, x in compiled.buffer if isinstance(x.data["dispatcher"], Part)]
print("parts compiled here:", len(parts))
"""


@pytest.mark.slow
def test_another_process_compiles_the_kernel_once_and_does_not_outlive_an_error(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemExit('a file of the user was run')")
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-c", FROM_NOTHING]
    done = subprocess.run(
        command, env=os.environ | settings, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == [
        "compiling",
        "left behind: []",
        "compiling",
        "meanwhile",
        "parts compiled here: 0",
    ], done.stderr
