"""From a declaration and the interventions in force to the kernel's `Rules`."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from abm.kernel import world
from abm.kernel.damping import COUNT, OPERATIONS
from abm.kernel.native import record
from abm.kernel.world import Contacts, Rules
from abm.timing import Timing
from brote.declaration.declaration import Declaration, reachable
from brote.declaration.expressions import Step
from brote.declaration.rates import Rates
from brote.declaration.schedule import Active
from brote.declaration.structure import Floats, Mixing
from brote.declaration.timeline import timeline_for

_DWELLS = {
    "gamma": world.GAMMA,
    "lognormal": world.LOGNORMAL,
    "weibull": world.WEIBULL,
    "fixed": world.FIXED,
}

_IS_COURSE = [name.endswith("_course") for name in world.STAGE.names or ()]  # they come last
_STAGE_IN_TWO = record(rates=f"{_IS_COURSE.count(False)}f8", courses=f"{sum(_IS_COURSE)}i4")

_Made = tuple[Timing, dict[int, Rules]]  # by stretch

# Making rules costs more than a small run does, and all runs of a scenario can share them.
_timings: WeakKeyDictionary[Declaration, dict[tuple[Active, int], _Made]] = WeakKeyDictionary()
MOST_KEPT = 2_000_000  # numbers in the rules of one timeline


def rules_for(
    declaration: Declaration, active: Active, contacts: Contacts, time: float, days: int
) -> tuple[Rules, float]:
    """Those in force at `time` in a run of so many days, and when they end by themselves."""
    made = _timings.setdefault(declaration, {})
    if (active, days) not in made:
        made[active, days] = Timing(declaration, timeline_for(declaration, active, time, days)), {}
    timing, kept = made[active, days]
    stretch, end = timing.stretch(time)
    if len(contacts.cum_susceptibility):  # the groups' mean susceptibilities are this run's own
        means = contacts.cum_susceptibility[contacts.group_starts[1:] - 1] / declaration.group_sizes
        return _rules(declaration, timing, time, means), end
    rules = kept.get(stretch) or _rules(declaration, timing, time, np.ones(1))
    if len(kept) * (rules.contact_probs.size + rules.infection_probs.size + 1000) < MOST_KEPT:
        kept[stretch] = rules
    return rules, end


def starts_at_rest(rules: Rules) -> bool:
    """Whether nothing happens by itself to those in the first state, where everybody begins."""
    return not any(rules.stages[:, 0].tobytes())


def idle(rules: Rules) -> Rules:
    """What comes before the first rules: no clock runs."""
    return rules._replace(stages=np.zeros(rules.stages.shape, world.STAGE))


def changes(old: Rules, new: Rules, contacts: Contacts) -> Any:
    """[group, state]: whose clocks a switch must look at, and whose next contact is void."""
    (old_rates, old_courses), (rates, courses) = _speeds(old), _speeds(new)
    found = ((old_rates != rates).any(2) | (old_courses != courses).any(2)).astype(np.uint8)
    found[:, old.states["dead"] != new.states["dead"]] = world.CHANGED
    infectious = new.stages["beta"] > 0
    if old.policy["full_isolation"] != new.policy["full_isolation"]:
        found[infectious] = world.CHANGED
    mixing = contacts.layers["kind"] == world.MIXING
    retargeted = (old.rate_bound != new.rate_bound).any(axis=1)
    retargeted |= (old.contact_probs != new.contact_probs)[mixing].any((0, 2))
    found[infectious & retargeted[:, None]] = world.RESAMPLED
    return found


def _speeds(rules: Rules) -> tuple[Any, Any]:
    """[group, state, field of a stage]: the rates, and the digests of the courses."""
    stages = rules.stages.view(_STAGE_IN_TWO)
    return stages["rates"], rules.timed.courses["digest"][stages["courses"]]


def _table(dtype: np.dtype[Any], shape: Any, **columns: Any) -> Any:
    table = np.zeros(shape, dtype)
    for name, column in columns.items():
        table[name] = column
    return table


def _rules(declaration: Declaration, timing: Timing, time: float, means: Floats) -> Rules:
    rates = timing.rates(time)
    moves, infections = declaration.transitions, declaration.infections
    order = sorted(range(len(moves)), key=lambda i: (moves[i].origin, moves[i].destination))
    origins = np.eye(len(declaration.states))[[infection.origin for infection in infections]]
    beta = (rates.infection @ origins).max(axis=2)
    bounds, probs = _thinning(declaration, rates, means)
    stages, transition = _stages(declaration, rates, beta), rates.transition.copy()
    timed = timing.attach(time, rates, stages, transition)
    causes = {True: world.IMPORTED, False: world.TRANSITION}
    exits = [(moves[i].origin, moves[i].destination, causes[moves[i].imported]) for i in order]
    adherence = rates.policy["quarantine.adherence"]
    damping = _damping(declaration, rates, timing)
    return Rules(
        policy=_policy(declaration, rates),
        states=_states(declaration, rates, damping),
        stages=stages,
        exits=np.array(exits, world.PATH),
        exit_rates=np.ascontiguousarray(transition[:, order]),
        infections=np.array([(x.origin, x.destination, 0) for x in infections], world.PATH),
        infection_probs=_ratio(rates.infection, beta[..., None]),
        passes=declaration.passes,
        rate_bound=bounds,
        contact_probs=probs,
        measures=_table(
            world.MEASURE,
            len(declaration.layers),
            effect=rates.policy["quarantine.effect"],
            coverage=rates.policy["tracing.coverage"],
            delay=rates.policy["tracing.delay"],
        ),
        groups=_table(world.GROUP_POLICY, len(beta), adherence=adherence, pool=_pools(declaration)),
        overflow=_overflow(declaration),
        damping=damping,
        timed=timed._replace(transition=np.ascontiguousarray(timed.transition[:, order])),
    )


def _stages(declaration: Declaration, rates: Rates, beta: Floats) -> Any:
    susceptible = np.isin(range(len(declaration.states)), declaration.susceptible_states)
    return _table(
        world.STAGE,
        beta.shape,
        exit=rates.exit,
        beta=beta,
        isolate=rates.policy["quarantine.isolate"] * ~susceptible,
        passing=rates.policy["quarantine.isolate"] * susceptible,
        enter=rates.policy["quarantine.enter"],
        leave=rates.policy["quarantine.leave"][:, None],
        test=rates.policy["testing.rate"],
        turnover=rates.turnover[:, None],
    )


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)


def _thinning(declaration: Declaration, rates: Rates, means: Floats) -> tuple[Floats, Floats]:
    probs = rates.contact * rates.susceptibility
    bounds = np.empty((len(declaration.groups), len(declaration.layers)))
    for index, layer in enumerate(declaration.layers):
        if isinstance(layer, Mixing):
            probs[index] *= layer.matrix * means
            bound = probs[index].sum(axis=1)
        else:
            bound = probs[index].max(axis=1)
        probs[index] = _ratio(probs[index], bound[:, None])
        bounds[:, index] = layer.share * bound
    return bounds, probs


def _policy(declaration: Declaration, rates: Rates) -> Any:
    vaccination, isolated = declaration.vaccination, rates.policy["quarantine.isolate"]
    return _table(
        world.POLICY,
        1,
        dispersion=declaration.variation.infectiousness or 0.0,
        sensitivity=rates.policy["testing.sensitivity"],
        false_positives=1 - rates.policy["testing.specificity"],
        test_delay=rates.policy["testing.delay"],
        test_limit=rates.policy["testing.daily_limit"],
        isolation_days=rates.policy["testing.isolation_days"],
        household_days=rates.policy["testing.household_days"],
        trace_days=rates.policy["tracing.days"],
        doses=rates.policy["vaccination.daily_doses"],
        vaccine_coverage=rates.policy["vaccination.coverage"],
        vaccinated=vaccination.destination if vaccination else 0,
        newborn=declaration.turnover.destination if declaration.turnover else 0,
        daily=declaration.daily,
        full_isolation=(rates.policy["quarantine.effect"] == 1).all(),
        clocks=needs_clocks(declaration),
        passing_flags=isolated[:, list(declaration.susceptible_states)].any(),
    )[0]


def needs_clocks(declaration: Declaration) -> bool:
    return bool(declaration.testing or declaration.quarantine.enter)


def _states(declaration: Declaration, rates: Rates, damping: Any) -> Any:
    testing, vaccination = declaration.testing, declaration.vaccination
    states = np.arange(len(declaration.states))
    origins = sorted(move.origin for move in declaration.transitions)
    table = _table(
        world.STATE,
        len(states),
        beds=np.where(np.isin(states, declaration.limited_states), rates.beds + 1e-9, math.inf),
        first_exit=np.searchsorted(origins, states, "left"),
        end_exit=np.searchsorted(origins, states, "right"),
        susceptible=np.isin(states, declaration.susceptible_states),
        infected=np.isin(states, declaration.infected_states),
        detected=np.isin(states, testing.detects if testing else []),
        vaccinable=np.isin(states, vaccination.origins if vaccination else []),
        dead=np.isin(states, declaration.deaths),
        spent=~np.isin(states, list(_unspent(declaration))),
    )
    if not (needs_clocks(declaration) or declaration.turnover):  # which may ring in any state
        counted = np.isin(states, damping["value"][damping["operation"] == COUNT])
        acted_on = table["susceptible"] | table["vaccinable"]
        table["private"] = ~(acted_on | counted | np.isin(states, declaration.limited_states))
    for state, dwell in declaration.dwell.items():
        table["dwell"][state], table["shape"][state] = _DWELLS[dwell.distribution], dwell.shape
        if dwell.distribution == "weibull":
            table["scale"][state] = 1 / math.gamma(1 + 1 / dwell.shape)
    return table


def _unspent(declaration: Declaration) -> set[int]:
    """The susceptible states, and all from which one can be reached."""
    overflows = [(full, x) for full, beds in declaration.capacity.items() for x in beds.overflow]
    backwards = [(to, origin) for origin, to in declaration.moves + overflows]
    return reachable(set(declaration.susceptible_states), backwards)


def _pools(declaration: Declaration) -> list[int]:
    """The priority groups have a pool each, in their order, and all others share the last."""
    first = declaration.vaccination.priority if declaration.vaccination else ()
    last = len(declaration.groups) - 1
    return [first.index(group) if group in first else last for group in range(last + 1)]


def _overflow(declaration: Declaration) -> Floats:
    fates = np.zeros((len(declaration.states),) * 2)
    for state, capacity in declaration.capacity.items():
        fates[state, list(capacity.overflow)] = list(capacity.overflow.values())
    return fates


def _damping(declaration: Declaration, rates: Rates, timing: Timing) -> Any:
    steps: list[Step] = []
    for kind, argument in declaration.damping.steps if declaration.damping else ():
        if kind == "name" and argument in declaration.states:
            steps.append(("count", declaration.states.index(argument)))
        elif kind == "name" and argument != "t":
            steps += timing.steps_of(argument) or [("number", rates.values[argument])]
        else:
            steps.append((kind, argument))
    steps = [("time", 0) if kind == "name" else (kind, argument) for kind, argument in steps]
    return np.array([(OPERATIONS.index(kind), float(x)) for kind, x in steps], world.STEP)
