"""The two ways to debug the kernel. Numba reads its settings once, so each needs a process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

OUT_OF_BOUNDS = """
import numpy as np
from abm.networks.links import sum_along

memory = np.full(8, -1.0)  # so that the write past the end of memory[:2] harms nothing
sum_along(np.array([[0, 3]], np.uint32), np.ones(3), memory[:2])
"""

EVERY_EVENT = """
import hashlib
from epidemics import sir
from scenario_samples import town

import brote
from abm.kernel import native, scheduling
from abm.kernel.world import LOG_MOVES
from abm.left_alone import LeftAlone
from abm.simulation import Simulation

if native.INTERPRETED:  # to take the way of a whole country, which must change nothing
    scheduling.FIT_IN_CACHE = 0
varied = {
    "variation": {"infectiousness": {"k": 0.3}, "susceptibility": {"k": 2}},
    "model.dwell": {"I": {"distribution": "gamma", "shape": 2.5}},
}
network = {"net": {"kind": "power_law", "exponent": 2.5, "max_degree": 30}}
for scenario in (
    brote.load(town()).with_changes({"days": 15}),
    sir(beta=1, size=300, contacts=network).with_changes(varied),
    sir(beta=1, size=200),
    sir(size=100, clock="daily").with_changes({"days": 15}),
):
    run = Simulation(scenario.declaration, 3, logging=LOG_MOVES)
    run.advance(scenario.declaration.days)
    assert len(run.log()) > 50
    print(run.events, hashlib.sha256(repr(run.log().tolist()).encode()).hexdigest())
    alone = LeftAlone(scenario.declaration, 3)
    alone.advance(scenario.declaration.days)
    assert (alone.trajectory().counts == run.trajectory().counts).all()
    print(alone.events)
"""


def python(program, **settings):
    tests = Path(__file__).parents[2]
    plain = {"NUMBA_DISABLE_JIT": "0", "NUMBA_BOUNDSCHECK": "0"}
    path = {"PYTHONPATH": os.pathsep.join([str(tests), *sys.path])}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    environment = os.environ | plain | path | settings
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_bounds_are_checked_on_request_whatever_the_cache_holds(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python(OUT_OF_BOUNDS, **cache).returncode == 0
    assert "IndexError" in python(OUT_OF_BOUNDS, NUMBA_BOUNDSCHECK="1", **cache).stderr
    assert python(OUT_OF_BOUNDS, **cache).returncode == 0


@pytest.mark.slow
def test_plain_python_makes_the_same_moves_at_the_same_times():
    native, interpreted = python(EVERY_EVENT), python(EVERY_EVENT, NUMBA_DISABLE_JIT="1")
    assert (native.returncode, interpreted.returncode) == (0, 0), native.stderr + interpreted.stderr
    assert interpreted.stdout == native.stdout
