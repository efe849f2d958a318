"""One measurement: `python -m suite.worker TOOL WORKLOAD SIZE SEED` prints its figures as JSON."""

import json
import sys
from importlib import import_module

from suite.stopwatch import Stopwatch

WARM_UP_SIZE = 1000


def measure(tool: str, workload: str, size: int, seed: int, warm: bool = True) -> dict[str, float]:
    run = getattr(import_module(f"suite.tools.{tool}"), workload)
    if warm:  # compilation and late imports are timed for nobody
        run(WARM_UP_SIZE, seed, Stopwatch())
    stopwatch = Stopwatch()
    figures = run(size, seed, stopwatch)
    return stopwatch.reading | figures


if __name__ == "__main__":
    tool, workload, size, seed = sys.argv[1:]
    print("\n" + json.dumps(measure(tool, workload, int(size), int(seed))))
