"""Which cycle or trigger keeps Cali's ICU within its beds for the fewest days of isolation?

The equations screen every policy. Agents try the near winners, and fresh seeds test the winner of
each kind.
"""

import pandas as pd
from command_line import study_parser
from matplotlib.figure import Figure
from scipy import stats

import brote

BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#767676"
COLOURS = {"cycle": BLUE, "trigger": VERMILION}
GRIDS = {
    "cycle": {"smart_days": range(5, 181, 5), "mandatory_days": range(5, 121, 5)},
    "trigger": {"icu_on": range(50, 576, 25), "icu_off": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]},
}
# Runs scatter around the curve, so the cheapest policy under each of these shares of the beds.
CEILINGS = (1.0, 0.9, 0.85, 0.8, 0.75, 0.7)
TRIAL_RUNS, FRESH_RUNS = 30, 200
TRIAL_SEED, FRESH_SEED = 1, 2
CAUTION = 0.99  # above the 95% that is wanted, so that fresh runs can show that it is met


def cali_with_a_trigger():
    """Variant 1 has no cycle, and its trigger is out of reach until a policy lowers it."""
    trigger = {"states": ["UCI"], "on": "icu_on", "off": "icu_on * icu_off"}
    return (
        brote.load("cali")
        .variant("1")
        .with_changes(
            {
                "parameters": {"icu_on": 100_000, "icu_off": 1},
                "interventions.trigger": {"trigger": trigger, "set": {"r1": 0.95, "r2": 0.80}},
            }
        )
    )


def screen(cali, kind, grid):
    table = brote.sweep(cali, grid).table.assign(kind=kind)
    table["parameters"] = table[list(grid)].to_dict("records")
    table.index = [f"{kind} {first:g}/{second:g}" for first, second in table[list(grid)].to_numpy()]
    return table


def screen_all(cali, beds, quick):
    """The coarse grids, and then each cycle within four days of one that did well on them."""
    step = 8 if quick else 1
    tables = [
        screen(cali, kind, {key: values[::step] for key, values in grid.items()})
        for kind, grid in GRIDS.items()
    ]
    reach = 0 if quick else 4
    for cycle in near_winners(tables[0], beds)["parameters"]:
        around = {key: range(days - reach, days + reach + 1) for key, days in cycle.items()}
        tables.append(screen(cali, "cycle", around))
    screened = pd.concat(tables)
    return screened[~screened.index.duplicated()]


def near_winners(screened, beds):
    screened = screened.sort_values(["measure_days", "peak_UCI"])
    under = (screened[screened["peak_UCI"] <= share * beds] for share in CEILINGS)
    names = [name for table in under for name in table.groupby("kind").head(1).index]
    return screened.loc[list(dict.fromkeys(names))].sort_values(["kind", "measure_days"])


def with_policies(cali, policies):
    variants = {name: {"parameters": values} for name, values in policies["parameters"].items()}
    return cali.with_changes({"variants": variants})


def judged(ensemble):
    """By policy: its means, the runs over the beds, and a peak that a new run seldom passes."""
    runs = ensemble.outcomes.groupby("variant", sort=False)
    table = runs[["measure_days", "deaths", "peak_UCI", "over_H"]].mean()
    table["peak_sd"], table["over"] = runs["peak_UCI"].std(), runs["over_UCI"].sum()
    count = runs.size()
    reach = stats.t.ppf(CAUTION, count - 1) * (1 + 1 / count) ** 0.5
    table["high_peak"] = table["peak_UCI"] + reach * table["peak_sd"]
    table["chance_below"] = stats.beta.ppf(0.95, table["over"] + 1, count - table["over"])
    return table


def winners(near, trial, beds):
    """Of each kind, the cheapest that looks safe; failing that, the safest."""
    order = trial.assign(excess=(trial["high_peak"] - beds).clip(lower=0))
    order = order.sort_values(["excess", "measure_days"])
    return near.loc[order.index].groupby("kind").head(1).sort_values("kind")


def draw(screened, best, fresh, beds, path):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for name, kind in best["kind"].items():
        own, colour = screened[screened["kind"] == kind], COLOURS[kind]
        left.plot(own["measure_days"], own["peak_UCI"], ".", ms=3, color=colour, label=f"{kind}s")
        left.plot(*best.loc[name, ["measure_days", "peak_UCI"]], "o", ms=9, mfc="none", mec="k")
        runs = fresh.array("UCI", name)
        right.plot(runs[:30].T, color=colour, lw=0.4, alpha=0.4)
        right.plot(runs.mean(axis=0), color=colour, lw=2, label=name)
    left.set(xlim=(60, 220), ylim=(0, 1.6 * beds), xlabel="Days of mandatory isolation")
    left.set(ylabel="People in intensive care", title="Peak of each policy, by the equations")
    right.set(xlabel="Days from 15 April 2020", title="The winners, on fresh seeds")
    for ax in (left, right):
        ax.axhline(beds, color=GREY, ls="--", label="beds")
        ax.legend(frameon=False, loc="upper right")
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def show(title, table):
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def main():
    options = study_parser(__doc__).parse_args()
    cali = cali_with_a_trigger()
    beds = cali.to_dict()["capacity"]["UCI"]
    screened = screen_all(cali, beds, options.quick)
    print(screened.groupby("kind").size().to_string())
    near = near_winners(screened, beds)
    shown = ["measure_days", "peak_UCI", "final_UCI", "deaths"]
    papers = screened.index.intersection(["cycle 30/30"])
    show("By the equations", screened.loc[[*near.index, *papers], shown])

    def simulate(policies, runs, seed):
        scenario = with_policies(cali, policies)
        scenario = scenario.with_size(20_000) if options.quick else scenario
        return brote.simulate(scenario, runs=2 if options.quick else runs, seed=seed)

    trial = judged(simulate(near, TRIAL_RUNS, TRIAL_SEED))
    show("The near winners, by agents", trial)
    best = winners(near, trial, beds)
    fresh = simulate(best, FRESH_RUNS, FRESH_SEED)
    show("The winners, on fresh seeds", judged(fresh))
    difference = fresh.compare().set_index("outcome").loc[["measure_days", "deaths"]]
    show("The trigger less the cycle", difference[["difference", "low", "high"]])
    longer = brote.solve(with_policies(cali, best).with_changes({"days": 2 * cali.days}))
    show(
        "Their peaks by the equations, over twice the days", longer.groupby("variant")["UCI"].max()
    )
    draw(screened, best, fresh, beds, options.out / "icu_schedules.png")


if __name__ == "__main__":
    main()
