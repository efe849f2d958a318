"""What does tracing avert for each person-day of quarantine?

The town has the structure of `cali-city`, without the paper's isolation. People with symptoms are
tested and isolated in every variant, and the variants add tracing of more layers, sooner or later.
"""

import numpy as np
import pandas as pd
from command_line import study_parser
from matplotlib.figure import Figure

import brote

REACH = {
    "Home": {"home": 0.9},
    "Home and work": {"home": 0.9, "work": 0.6},
    "Home, work and school": {"home": 0.9, "work": 0.6, "school": 0.6},
}
DELAYS = (0, 2, 5)  # days from a positive result to the contacts' quarantine
R0S = (1.8, 2.5)
BASELINE = "Isolation alone"
COLOURS = ("#0072B2", "#D55E00", "#009E73")
PANELS = {
    "averted_percent": "Infections averted, %",
    "peak_cut_percent": "Peak of I lowered, %",
    "averted_per_100_days": "Averted per 100 added person-days",
}
RESAMPLES = 2000


def town(people, r0):
    tables = brote.load("cali-city").with_size(people).to_dict()
    for name in ("quarantine", "interventions"):
        del tables[name]
    tables["model"]["r0"] = r0
    tables["days"] = 1460  # long enough for every variant's epidemic to end
    tables["testing"] = {"rate": {"I": 0.1}, "sensitivity": 0.9, "delay": 1, "isolation_days": 14}
    tables["variants"] = {BASELINE: {}} | {
        f"{reach}, {delay}": {"tracing": {"coverage": coverage, "delay": delay, "days": 14}}
        for reach, coverage in REACH.items()
        for delay in DELAYS
    }
    return brote.load(tables)


def yields(outcomes, people):
    """Means over paired runs, and a bootstrap interval for the ratio of two of them."""
    runs = outcomes.set_index(["variant", "run"])
    baseline, rows = runs.loc[BASELINE], {}
    picks = np.random.default_rng(0).integers(len(baseline), size=(RESAMPLES, len(baseline)))
    for reach in REACH:
        for delay in DELAYS:
            change = runs.loc[f"{reach}, {delay}"] - baseline
            averted, days = -change.infections.to_numpy(), change.quarantine_days.to_numpy()
            ratios = 100 * averted[picks].mean(axis=1) / days[picks].mean(axis=1)
            rows[reach, delay] = {
                "averted_percent": 100 * averted.mean() / baseline.infections.mean(),
                "peak_cut_percent": -100 * change.peak_I.mean() / baseline.peak_I.mean(),
                "added_days_a_head": days.mean() / people,
                "averted_per_100_days": 100 * averted.mean() / days.mean(),
                "low": np.quantile(ratios, 0.025),
                "high": np.quantile(ratios, 0.975),
                "deaths_averted": -change.deaths.mean(),
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["reach", "delay"])


def draw(axes, table, r0):
    for ax, (column, title) in zip(axes, PANELS.items(), strict=True):
        for colour, reach in zip(COLOURS, REACH, strict=True):
            rows = table.loc[reach]
            ax.plot(rows[column], "o-", color=colour, label=reach)
            if column == "averted_per_100_days":
                ax.fill_between(rows.index, rows.low, rows.high, color=colour, alpha=0.2, lw=0)
        ax.set_title(title, fontsize=10)
        ax.set(xticks=DELAYS, ylim=(0, 1.1 * ax.get_ylim()[1]))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel(f"R0 = {r0}")


def main():
    options = study_parser(__doc__).parse_args()
    people, runs, r0s = (10_000, 2, R0S[1:]) if options.quick else (100_000, 20, R0S)
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    for axes, r0 in zip(figure.subplots(len(r0s), 3, squeeze=False), r0s, strict=True):
        outcomes = brote.simulate(town(people, r0), runs=runs, seed=1).outcomes
        baseline = outcomes[outcomes.variant == BASELINE]
        left = outcomes[["final_E", "final_A", "final_I"]].sum(axis=1).max()
        print(f"R0 = {r0}. At most {left:.0f} are infected on the last day. {BASELINE}:")
        print(baseline[["infections", "deaths", "quarantine_days"]].mean().round().to_string())
        table = yields(outcomes, people)
        print(table.round(2).to_string())
        draw(axes, table, r0)
    figure.supxlabel("Days from the result to the contacts' quarantine", fontsize=10)
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(options.out / "tracing_yield.png", dpi=110)


if __name__ == "__main__":
    main()
