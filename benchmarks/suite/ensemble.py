"""One ensemble: `python -m suite.ensemble SCENARIO SIZE RUNS WORKERS STORE SEED` prints figures."""

import json
import sys
import tempfile
from pathlib import Path

from suite.epidemic import Figures
from suite.stopwatch import Stopwatch

SCENARIOS = Path(__file__).parents[1] / "scenarios"
WARM_UP_SIZE = 1000
IN_MEMORY, IN_A_FOLDER = "memory", "folder"


def measure(name: str, size: int, runs: int, workers: int, store: str, seed: int) -> Figures:
    import brote

    scenario = brote.load(SCENARIOS / f"{name}.toml")
    brote.simulate(scenario.with_changes({"population.size": WARM_UP_SIZE}), runs=2).summary()
    scenario = scenario.with_changes({"population.size": size})
    stopwatch = Stopwatch()
    with tempfile.TemporaryDirectory() as folder, stopwatch:
        out = folder if store == IN_A_FOLDER else None
        summary = brote.simulate(scenario, runs=runs, seed=seed, workers=workers, out=out).summary()
    return stopwatch.reading | {"infections": summary.set_index("outcome")["mean"]["infections"]}


if __name__ == "__main__":
    name, size, runs, workers, store, seed = sys.argv[1:]
    print("\n" + json.dumps(measure(name, int(size), int(runs), int(workers), store, int(seed))))
