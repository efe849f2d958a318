"""Takes measurements round by round, and keeps each on disk as soon as it is taken."""

import argparse
import datetime as dt
import json
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass, field
from pathlib import Path

from suite import environment
from suite.epidemic import Figures
from suite.processes import Failed

FORMAT = 1


@dataclass(frozen=True)
class Job:
    name: str
    measure: Callable[[int], Figures]  # of the seed


@dataclass
class Results:
    benchmark: str
    format: int = FORMAT
    sittings: list[str] = field(default_factory=list)  # when, on what, and with which versions
    figures: dict[str, dict[str, Figures]] = field(default_factory=dict)  # by job, then by seed
    failures: dict[str, str] = field(default_factory=dict)

    def of(self, job: str, figure: str) -> list[float]:
        return [run[figure] for run in self.figures.get(job, {}).values() if figure in run]


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--quick", action="store_true", help="Brote alone at a toy size; its times mean nothing")
    add("--repeats", type=count, default=3, help="runs of each measurement (default: 3)")
    add("--jobs", type=count, default=1, help="measurements taken at once (default: 1)")
    add("--out", type=Path, help="JSON file of results, taken up where it stopped if it exists")
    return parser


def count(text: str) -> int:
    number = float(text)
    if not (number >= 1 and number.is_integer()):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 1 up")
    return int(number)


def hold(
    benchmark: str,
    jobs: Sequence[Job],
    report: Callable[[Results], str],
    arguments: argparse.Namespace,
    peer_versions: str = "",
) -> int:
    """Prints the report, and returns the exit status."""
    path = arguments.out
    if path is None and not arguments.quick:
        path = Path("results") / f"{benchmark}-{dt.datetime.now():%Y%m%d-%H%M%S}.json"
    results = _open(path, benchmark)
    # Round by round, a machine that drifts in speed treats all the tools alike.
    seeds = range(1, 2 if arguments.quick else arguments.repeats + 1)
    tasks = [(j, s) for s in seeds for j in jobs if str(s) not in results.figures.get(j.name, {})]
    if tasks:
        results.sittings.append(_conditions(arguments, peer_versions))

    def markdown() -> str:
        failures = [f"**Failed:** {name}" for name in results.failures]
        return "\n\n".join([report(results), *failures, *results.sittings]) + "\n"

    def save() -> None:
        if path:
            _write(path, json.dumps(asdict(results), indent=1) + "\n")
            _write(path.with_suffix(".md"), markdown())

    save()
    finished = _take(tasks, arguments.jobs, results, save)
    sys.stdout.reconfigure(encoding="utf-8")  # as in the file, whatever the locale
    print(markdown(), end="")
    if path:
        print(f"Saved in {path}. To take it up again, add --out {path}", file=sys.stderr)
    return int(bool(results.failures)) if finished else 130


def _take(
    tasks: Sequence[tuple[Job, int]], at_once: int, results: Results, save: Callable[[], None]
) -> bool:
    pool = ThreadPoolExecutor(at_once)
    pending = {pool.submit(job.measure, seed): (job.name, str(seed)) for job, seed in tasks}
    try:
        for done, future in enumerate(as_completed(pending), start=1):
            name, seed = pending[future]
            label = f"{name}, seed {seed}"
            try:
                figures = future.result()
            except Failed as error:
                outcome = results.failures[label] = str(error)
            else:
                results.figures.setdefault(name, {})[seed] = figures
                results.failures.pop(label, None)
                outcome = f"{figures['cpu_s']:.2f} s"
            save()
            print(f"[{done}/{len(tasks)}] {label}: {outcome}", file=sys.stderr)
    except KeyboardInterrupt:
        return False
    finally:
        pool.shutdown(cancel_futures=True)
    return True


def _conditions(arguments: argparse.Namespace, peer_versions: str) -> str:
    manner = "one at a time" if arguments.jobs == 1 else f"{arguments.jobs} at a time"
    if arguments.quick:
        manner = "in quick mode, whose times mean nothing"
    peers = f" Peers: {peer_versions}." if peer_versions else ""
    return (
        f"Measured on {dt.date.today()}, {manner}: {environment.machine()}. "
        f"Versions: {environment.brote_versions()}.{peers}"
    )


def _open(path: Path | None, benchmark: str) -> Results:
    if path is None:
        return Results(benchmark)
    if path.suffix != ".json":
        raise SystemExit(f"--out: {path} must end in .json. The tables go beside it, in .md.")
    if not path.exists():
        if (tables := path.with_suffix(".md")).exists():
            raise SystemExit(f"--out: the tables would replace {tables}. Give another name.")
        return Results(benchmark)
    try:
        results = Results(**json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        results = None
    if results is None or (results.benchmark, results.format) != (benchmark, FORMAT):
        raise SystemExit(f"--out: {path} holds no results of this benchmark. Give another name.")
    return results


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
