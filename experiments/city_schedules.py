"""Does the paper's choice of schedule hold in a city with ages and households?

In the paper's Cali only scenario 6 stays within the beds. Here the six run as agents in
`cali-city`, at the same R0 and mean severity, beside one stricter cycle.
"""

import numpy as np
from command_line import study_parser
from matplotlib import ticker
from matplotlib.figure import Figure

import brote

STRICTER = {"variants.stricter.parameters": {"smart_days": 30, "mandatory_days": 45}}
WARDS = {"H": "Peak in hospital", "UCI": "Peak in intensive care"}


def peaks(scenario):
    return brote.solve(scenario).groupby("variant", sort=False)[list(WARDS)].max()


def cycle(variant):
    return "{smart_days:.0f}/{mandatory_days:.0f}".format(**variant.parameters)


def draw(ax, ward, city, paper, twin, outcomes):
    places = np.arange(len(city.variants))
    runs = outcomes.pivot(index="variant", columns="run", values=f"peak_{ward}").loc[paper.index]
    ax.bar(places - 0.2, paper[ward], 0.38, color="#B5BBC4", label="The paper's equations")
    ax.bar(places + 0.2, runs.mean(axis=1), 0.38, color="#56B4E9", label="The city's agents")
    ax.vlines(places + 0.2, runs.min(axis=1), runs.max(axis=1), "black", label="Range of the runs")
    ax.plot(places + 0.2, twin[ward], "x", color="#0072B2", label="The city's equations")
    ax.axhline(city.to_dict()["capacity"][ward], color="#D55E00", linestyle="--", label="Beds")
    names = [f"{x if x.isdigit() else 'New'}\n{cycle(city.variant(x))}" for x in city.variants]
    ax.set_xticks(places, names)
    ax.set(title=WARDS[ward], xlabel="Scenario, and days of smart/mandatory isolation")
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.spines[["top", "right"]].set_visible(False)


def main():
    options = study_parser(__doc__).parse_args()
    cali, city = (brote.load(name).with_changes(STRICTER) for name in ("cali", "cali-city"))
    if options.quick:
        cali, city = (x.with_size(22_500).with_changes({"days": 100}) for x in (cali, city))
    outcomes = brote.simulate(city, runs=2 if options.quick else 5, seed=1, workers=1).outcomes
    paper, twin = peaks(cali), peaks(city)
    by_variant = outcomes.groupby("variant", sort=False)
    print("The paper's equations", paper.round(), "The city's equations", twin.round(), sep="\n")
    print(by_variant[["peak_H", "peak_UCI"]].agg(["mean", "min", "max"]).round().to_string())
    print(by_variant[["over_H", "over_UCI", "infections", "deaths"]].mean().round(2).to_string())
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    for ax, ward in zip(figure.subplots(1, 2), WARDS, strict=True):
        draw(ax, ward, city, paper, twin, outcomes)
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    figure.savefig(options.out / "city_schedules.png", dpi=110)


if __name__ == "__main__":
    main()
