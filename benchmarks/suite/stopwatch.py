"""Time and memory of one block of work."""

import resource
import sys
import time


def megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


class Stopwatch:
    """CPU time is that of all threads. Peak memory is the whole process's, imports included."""

    def __init__(self) -> None:
        self.reading: dict[str, float] = {}

    def __enter__(self) -> None:
        self._cpu, self._wall = time.process_time(), time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.reading = {
            "cpu_s": time.process_time() - self._cpu,
            "wall_s": time.perf_counter() - self._wall,
            "peak_mb": megabytes(resource.getrusage(resource.RUSAGE_SELF)),
        }
