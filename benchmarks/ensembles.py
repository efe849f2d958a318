"""How ensembles scale: with the workers, and with the number of small runs.

Each measurement is a process of its own, so that its peak memory is its own. The kernel is loaded
before the clock starts.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time

import psutil

import brote

SMALL = 1_000


def measure(size: int, runs: int, workers: int, stored: bool) -> dict[str, float]:
    """A stored ensemble also writes its tables, figure and report, as `brote run` does."""
    scenario = brote.load("seir").with_changes({"population": {"size": size, "initial": {"I": 10}}})
    brote.simulate(scenario.with_changes({"days": 1}), runs=1)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        out = folder if stored else None
        brote.simulate(scenario, runs=runs, workers=workers, out=out).summary()
        return {"seconds": time.perf_counter() - start, "megabytes": peak_memory() / 1e6}


def peak_memory() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def median_of(repeats: int, size: int, runs: int, workers: int, stored: bool = False) -> dict:
    command = [sys.executable, __file__, "--one", json.dumps([size, runs, workers, stored])]
    found = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    seconds = [each["seconds"] for each in found]
    result = {key: statistics.median(each[key] for each in found) for key in found[0]}
    print(
        f"{runs:>6,} runs of {size:>7,} people, workers={workers}, "
        f"{'to a folder' if stored else 'in memory  '}: {result['seconds']:6.2f} s "
        f"({min(seconds):.2f} to {max(seconds):.2f}), {1000 * result['seconds'] / runs:6.2f} ms a "
        f"run, {result['megabytes']:.0f} MB",
        flush=True,
    )
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a toy size, to see that it runs")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--one", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(measure(*json.loads(options.one))))
        return
    if options.quick:
        median_of(1, SMALL, 20, workers=2, stored=True)
        return
    one, two = (median_of(options.repeats, 200_000, 40, workers) for workers in (1, 2))
    print(f"Two workers are {one['seconds'] / two['seconds']:.2f} times as fast as one.")
    for stored in (False, True):
        few, many = (median_of(options.repeats, SMALL, runs, 1, stored) for runs in (1000, 10_000))
        time_ratio, memory_ratio = (many[key] / few[key] for key in ("seconds", "megabytes"))
        print(f"Ten times the runs: {time_ratio:.1f} × the time, {memory_ratio:.2f} × the memory.")


if __name__ == "__main__":
    main()
