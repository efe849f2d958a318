"""Runs a measurement in a process of its own."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from suite.epidemic import Figures
from suite.stopwatch import megabytes

BENCHMARKS = Path(__file__).parents[1]
# Idle threads spin, which would be charged to their tool as CPU time.
ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Failed(Exception):
    pass


def run(
    command: Sequence[str | Path], folder: Path, settings: Mapping[str, str] | None = None
) -> tuple[Figures, str]:
    """What the whole command cost, and what it printed."""
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **(settings or {})},
            stdout=output,
            stderr=output,
        )
        _, status, usage = os.wait4(process.pid, 0)  # unlike `wait`, it gives this child's usage
        wall = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        printed = output.read()
    if process.returncode:
        raise Failed(f"exit status {process.returncode}\n{printed[-2000:].strip()}")
    cpu = usage.ru_utime + usage.ru_stime
    return {"cpu_s": cpu, "wall_s": wall, "peak_mb": megabytes(usage)}, printed


def measure(python: str | Path, tool: str, workload: str, size: int, seed: int) -> Figures:
    command = [python, "-m", "suite.worker", tool, workload, str(size), str(seed)]
    _, printed = run(command, BENCHMARKS, ONE_THREAD)
    lines = [line for line in printed.splitlines() if line.startswith('{"cpu_s"')]
    return json.loads(lines[-1])
