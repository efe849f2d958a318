"""How ensembles scale: two workers against one, and 10,000 small runs against 1,000."""

import json
import sys
from functools import partial
from statistics import median
from typing import NamedTuple

from suite import ensemble, processes, sitting
from suite.ensemble import IN_A_FOLDER, IN_MEMORY
from suite.epidemic import Figures
from suite.sitting import Job, Results
from suite.tables import joined, met, middle, number, spread, table

PARTS = ("workers", "runs")
LEAST_SPEED_UP = 1.7
MOST_TIME, MOST_MEMORY = 11, 1.25  # for ten times the runs
QUICK_SIZE, QUICK_CUT = 1000, 250


class Work(NamedTuple):
    scenario: str
    size: int
    runs: int
    workers: int
    store: str


class Pair(NamedTuple):
    part: str
    less: Work
    more: Work


def by_workers(scenario: str, size: int, runs: int) -> Pair:
    return Pair("workers", *(Work(scenario, size, runs, count, IN_MEMORY) for count in (1, 2)))


def by_runs(store: str) -> Pair:
    return Pair("runs", *(Work("w2", 1000, runs, 1, store) for runs in (1000, 10_000)))


PAIRS = (
    by_workers("w1", 1_000_000, 8),
    by_workers("w2", 100_000, 200),
    by_runs(IN_A_FOLDER),
    by_runs(IN_MEMORY),
)


def name(work: Work) -> str:
    return "{}, {:,} people, {:,} runs, workers: {}, kept in: {}".format(*work)


def in_a_process(work: Work, seed: int) -> Figures:
    command = [sys.executable, "-m", "suite.ensemble", *map(str, work), str(seed)]
    _, printed = processes.run(command, processes.BENCHMARKS, processes.ONE_THREAD)
    return json.loads([x for x in printed.splitlines() if x.startswith('{"cpu_s"')][-1])


def shrunk(pair: Pair) -> Pair:
    less, more = (x._replace(size=QUICK_SIZE, runs=max(x.runs // QUICK_CUT, 2)) for x in pair[1:])
    return Pair(pair.part, less, more)


def report(results: Results, pairs: list[Pair]) -> str:
    def rows(part: str) -> list[Pair]:
        measured = (x for x in pairs if {name(x.less), name(x.more)} <= results.figures.keys())
        return [pair for pair in measured if pair.part == part]

    workers = ["ensemble", "one worker, wall s", "two workers, wall s", "speed-up", "target"]
    runs = ["kept in", "runs", "wall s", "peak MB", "time ×", "memory ×", "target"]
    return joined(
        table(workers, [workers_row(results, pair) for pair in rows("workers")]),
        table(runs, [runs_row(results, pair) for pair in rows("runs")]),
    )


def both(results: Results, pair: Pair, figure: str) -> list[list[float]]:
    return [results.of(name(work), figure) for work in (pair.less, pair.more)]


def growth(results: Results, pair: Pair, figure: str) -> float:
    less, more = both(results, pair, figure)
    return median(more) / median(less)


def workers_row(results: Results, pair: Pair) -> list[str]:
    work, speed_up = pair.less, 1 / growth(results, pair, "wall_s")
    one, two = both(results, pair, "infections")
    same = all(x == y for x, y in zip(one, two, strict=False))  # a stopped sitting may lack some
    return [
        f"{work.runs:,} runs of `{work.scenario}`, {work.size:,} people",
        *map(spread, both(results, pair, "wall_s")),
        number(speed_up) if same else "*void*: the results differ",
        f"{LEAST_SPEED_UP}: {met(same and speed_up >= LEAST_SPEED_UP)}",
    ]


def runs_row(results: Results, pair: Pair) -> list[str]:
    time, memory = (growth(results, pair, figure) for figure in ("wall_s", "peak_mb"))
    return [
        pair.less.store,
        f"{pair.less.runs:,} → {pair.more.runs:,}",
        " → ".join(map(spread, both(results, pair, "wall_s"))),
        " → ".join(map(middle, both(results, pair, "peak_mb"))),
        number(time),
        number(memory),
        f"{MOST_TIME} and {MOST_MEMORY}: {met(time <= MOST_TIME and memory <= MOST_MEMORY)}",
    ]


def main() -> int:
    parser = sitting.options(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    pairs = [shrunk(x) if arguments.quick else x for x in PAIRS if x.part in arguments.parts]
    jobs = [
        # In quick mode one process, so that Brote is imported once.
        Job(name(x), partial(ensemble.measure, *x) if arguments.quick else partial(in_a_process, x))
        for pair in pairs
        for x in (pair.less, pair.more)
    ]
    return sitting.hold("ensembles", jobs, partial(report, pairs=pairs), arguments)


if __name__ == "__main__":
    sys.exit(main())
