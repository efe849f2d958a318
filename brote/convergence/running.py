"""`brote.converge`: climbs the ladder of sizes for each variant."""

from collections.abc import Sequence

import numpy as np

from brote.checks import whole
from brote.convergence.judging import Rung, judge
from brote.convergence.ladder import at_size, choose_ladder
from brote.convergence.result import Check, Convergence
from brote.curves import declaration_of
from brote.ensembles.request import MAX_SEED, run_declarations
from brote.ensembles.workers import Progress
from brote.scenario.scenario import Scenario, Source, load
from mean_field import solver
from mean_field.declaration import Declaration
from mean_field.errors import InputError

RUNS, FEWEST_RUNS, MOST_RUNS = 40, 5, 10_000
FIZZLED = 0.1  # of the curve's infections


def converge(
    scenario: Source,
    *,
    runs: int = RUNS,
    seed: int = 1,
    size: int | None = None,
    sizes: Sequence[int] | None = None,
    homogeneous: bool = False,
    against: Source | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Whether the agents tend to the equations as the population grows.

    Args:
        scenario: A scenario, a preset's name, a path or a dict. Every variant is checked.
        runs: Runs at each size.
        seed: The same seed gives the same verdict.
        size: The largest population. By default the ladder starts where 40 people are infected.
        sizes: The whole ladder, in place of `size`.
        homogeneous: Compare with the equations in which everybody is alike and meets everybody.
        against: Compare with this other scenario's equations.
        workers: Runs at a time. By default, as many as the cores and the memory allow.
        progress: Called with the runs done and the runs in all.
    """
    scenario, seed = load(scenario), whole(seed, "seed", 0, MAX_SEED)
    runs = whole(runs, "runs", FEWEST_RUNS, MOST_RUNS)
    plans = []
    for name, variant in scenario.each_variant().items():
        ladder, other = choose_ladder(variant, size, sizes), _counterpart(variant, against)
        # All are made first, so that a size which cannot be is refused before any run.
        pairs = [_pair(variant, other, n, ladder.boost, homogeneous) for n in ladder.sizes]
        plans.append((name, other, ladder, pairs))
    done, total = 0, runs * sum(len(pairs) for *_, pairs in plans)

    def report(now: int, _: int) -> None:
        if progress:
            progress(done + now, total)

    checks = {}
    for name, other, ladder, pairs in plans:
        rungs = []
        for agents, equations in reversed(pairs):  # the largest first: it may not fit in memory
            rungs.append(_climb(agents, equations, runs, seed, workers, report))
            done += runs
        checks[name] = Check(other, judge(rungs[::-1]), ladder.boost, homogeneous)
    return Convergence(scenario, seed, runs, checks)


def _counterpart(variant: Scenario, against: Source | None) -> Scenario:
    if against is None:
        return variant
    other, name = load(against), variant.variants[0]
    other = other.variant(name) if name in other.variants else other.only_variant("against")
    if (other.states, other.days) != (variant.states, variant.days):
        raise InputError("against: the two scenarios must have the same states and days.")
    return other


def _pair(
    variant: Scenario, other: Scenario, size: int, boost: float, homogeneous: bool
) -> tuple[Declaration, Declaration]:
    """The agents' and the equations' declarations, both from the same rounded start."""
    agents = at_size(variant, size, boost)
    equations = agents if other is variant else at_size(other, size, boost)
    return agents.declaration.rounded(), declaration_of(equations, homogeneous).rounded()


def _climb(
    agents: Declaration,
    equations: Declaration,
    runs: int,
    seed: int,
    workers: int | None,
    progress: Progress,
) -> Rung:
    curve = solver.solve(equations)
    # The sizes' runs must be independent of each other.
    own_seed = int(np.random.default_rng([seed, agents.size]).integers(MAX_SEED))
    store = run_declarations({"agents": agents}, runs, own_seed, workers, progress)
    entered = sorted({infection.destination for infection in agents.infections})
    flows = [f"new_{agents.states[state]}" for state in entered]
    found = store.arrays("agents", runs, [*agents.states, *flows])
    counts = np.stack([found[state] for state in agents.states], axis=-1).astype(float)
    infections = sum((found[flow].sum(axis=1) for flow in flows), np.zeros(runs))
    died_out = float((infections < FIZZLED * curve.entries[..., entered].sum()).mean())
    seeds = agents.infected_at_start
    return Rung.of(agents.size, seeds, counts, curve.counts.sum(axis=1), died_out)
