"""Do the extensions that two of the papers propose forecast well?

The model of Spain and Chile is carried to Brazil and Mexico, and Atlántico's SIRD gains an exposed
state. Each is fitted up to its paper's last date and projected for 30 days. The data are read from
the folder that BROTE_OUTSIDE_DATA names. Without it, --quick tries the same steps on simulations.
"""

import os
import sys
import warnings
from pathlib import Path

import pandas as pd
from command_line import study_parser
from matplotlib import dates
from matplotlib.figure import Figure

import brote

HORIZON = pd.Timedelta(days=30)
POPULATIONS = {"Brazil": 212_559_409, "Mexico": 128_932_753}  # UN World Population Prospects 2019
NATIONS_UNTIL, ATLANTICO_UNTIL = pd.Timestamp("2020-04-26"), pd.Timestamp("2020-05-26")
DAYS_TO_MEASURES = pd.Timedelta(days=7)  # after the first death; assumed
SEEDS = "population.initial.E"
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")


def nation_fits(name, deaths, starts):
    """As for Chile, with one β throughout; and as for Spain, with a lower one after measures."""
    measures = (deaths[deaths > 0].index[0] + DAYS_TO_MEASURES).date()
    scenario = brote.load("chile").with_changes(
        {
            "start": "2020-02-27",
            "parameters.lethality": 1,  # Spain's clinical rates
            "population.size": POPULATIONS[name],
            "interventions.alarm.from": measures,
        }
    )
    free = {"One β": ["beta", SEEDS], "β changes with the measures": ["beta", "beta_alarm", SEEDS]}
    data = {"D": deaths[:NATIONS_UNTIL]}
    return {
        label: brote.fit(scenario, data, free=names, starts=starts, seed=0)
        for label, names in free.items()
    }


def seird():
    tables = brote.load("atlantico").to_dict()
    model = tables["model"]
    model["states"].insert(1, "E")
    model["infections"][0]["to"] = "E"
    model["transitions"].append({"from": "E", "to": "I", "rate": "1/5.2"})  # as in Spain's model
    tables["population"]["initial"]["E"] = 10
    return brote.load(tables)


def atlantico_fits(counts, starts):
    fits = {}
    for name, scenario, seeds in (("SIRD", "atlantico", []), ("SEIRD", seird(), [SEEDS])):
        free = ["alpha", "gamma_D", *seeds]  # deaths alone cannot tell gamma_R from alpha
        fits[f"{name}, deaths alone"] = brote.fit(
            scenario, counts[["D"]], free=free, starts=starts, seed=0
        )
        fits[f"{name}, I, R and D"] = brote.fit(
            scenario, counts, free=[*free, "gamma_R"], starts=starts, seed=0
        )
    return fits


def read(folder):
    """Each place's later deaths, and Atlántico's counts as its paper had them."""
    series = Path(folder) / "data" / "series"
    deaths = {
        name: brote.read_series(series / "national_jhu_2020.csv", "deaths", {"country": name})
        for name in POPULATIONS
    }
    deaths["Atlántico"] = brote.read_series(
        series / "colombia_regions_vintage_2020-07-14.csv",
        "deaths",
        {"region": "Atlantico_incl_Barranquilla"},
    )
    cases, recovered, dead = (
        brote.read_series(series / "atlantico_ins_vintage_2020-05-26.csv", column)
        for column in ("confirmed", "recovered", "deaths_any_with_date")
    )
    counts = pd.DataFrame({"I": cases - recovered - dead, "R": recovered, "D": dead})
    return deaths, counts["2020-03-27":]


def simulated():
    nation = brote.solve(brote.load("chile").with_changes({"days": 90})).set_index("date").round()
    department = brote.solve("atlantico").set_index("date").round()
    deaths = dict.fromkeys(POPULATIONS, nation.D) | {"Atlántico": department.D}
    return deaths, department.loc[:ATLANTICO_UNTIL, ["I", "R", "D"]]


def show(ax, place, fits, deaths, until):
    end = until + HORIZON
    print(f"{place}: {deaths[end]:,.0f} deaths counted by {end.date()}")
    ax.plot(deaths[deaths > 0][:end], "o", markersize=2, color="#767676", label="Counted")
    for colour, (label, fit) in zip(COLOURS, fits.items(), strict=False):
        curve = fit.predict(HORIZON.days).D
        ax.plot(curve[curve >= 1], color=colour, label=label)
        values = ", ".join(f"{name} {value:.4g}" for name, value in fit.parameters.items())
        print(f"  {label}: {curve[end]:,.0f} projected; RMSE {fit.rmse['D']:.1f}; {values}")
    ax.axvline(until, color="black", linestyle=":", linewidth=1)
    ax.set(title=place, yscale="log")
    ax.xaxis.set_major_locator(dates.MonthLocator())
    ax.xaxis.set_major_formatter(dates.DateFormatter("%b"))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.1))


def main():
    options = study_parser(__doc__).parse_args()
    folder = os.environ.get("BROTE_OUTSIDE_DATA")
    if not folder and not options.quick:
        sys.exit("Set BROTE_OUTSIDE_DATA to the folder that holds data/series, or add --quick.")
    warnings.simplefilter("ignore", brote.InputWarning)  # of intervals, which this study omits
    deaths, counts = read(folder) if folder else simulated()
    starts = 1 if options.quick else 6
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    *nations, department = figure.subplots(1, 3)
    for ax, name in zip(nations, POPULATIONS, strict=True):
        show(ax, name, nation_fits(name, deaths[name], starts), deaths[name], NATIONS_UNTIL)
    fits = atlantico_fits(counts, starts)
    show(department, "Atlántico", fits, deaths["Atlántico"], ATLANTICO_UNTIL)
    figure.supylabel("Total deaths" if folder else "Simulated deaths", fontsize=10)
    figure.savefig(options.out / "proposed_extensions.png", dpi=110)


if __name__ == "__main__":
    main()
