"""The SocioPatterns networks load through a scenario file, and epidemics run on them."""

import numpy as np
import pandas as pd
import pytest

import brote
from abm.simulation import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning")

SCHOOL = "primaryschool.csv.gz"
TIMED = {"timed": {"duration": 20}}


@pytest.fixture
def on(outside, write, sir):
    def load(name, changes, nodes=None, **options):
        layer = {"kind": "file", "path": outside(f"data/networks/{name}"), **options}
        if nodes:
            layer["nodes"] = outside(f"data/networks/{nodes}_metadata.txt")
        sir.with_changes({"contacts.net": layer, **changes}).save("published.toml")
        return brote.load("published.toml")

    return load


def counts(scenario, run=0):
    simulation = Simulation(scenario.declaration, 1, run)
    simulation.advance(scenario.days)
    return simulation.trajectory().counts


@pytest.mark.parametrize(
    ("name", "options", "people", "pairs"),
    [
        ("workplace_InVS_tij.dat.zip", {}, 92, 755),
        ("workplace_InVS_tij.dat.zip", TIMED, 92, 755),
        ("workplace_InVS15_tij.dat.gz", TIMED, 217, 4274),
        ("workplace_InVS15_tij.dat.gz", {"nodes": "workplace_InVS15"}, 232, 4274),
        (SCHOOL, {}, 242, 8317),
        (SCHOOL, TIMED | {"nodes": "primaryschool"}, 242, 8317),
        ("sp_school_day1.gexf.gz", {"weight": "duration"}, 236, 5899),
    ],
)
def test_an_epidemic_runs(on, name, options, people, pairs):
    scenario = on(name, {"parameters.beta": 1.5}, **options)
    assert (scenario.size, scenario.declaration.layers[0].adjacency.nnz) == (people, 2 * pairs)
    by_state = counts(scenario).sum(axis=1)
    assert (by_state.sum(axis=1) == people).all()
    assert by_state[-1, 0] < people / 2


def test_the_schools_classes_are_groups(on):
    scenario = on(SCHOOL, {"population.group_by": "group"}, **TIMED)
    classes = [f"{year}{letter}" for year in range(1, 6) for letter in "AB"]
    assert [group.name for group in scenario.declaration.groups] == [*classes, "Teachers"]
    assert scenario.declaration.groups[-1].size == 10


def test_one_pupil_infects_as_the_timed_list_says(on, outside):
    """With no second generation, a contact is infected with chance 1 − exp(−rate × time met)."""
    rows = pd.read_csv(outside(f"data/networks/{SCHOOL}"), sep="\t", names=[*"tijab"])
    pupil, beta, runs = rows.i[0], 20, 300
    changes = {
        "days": 3,
        "parameters.beta": beta,
        "model.transitions": [],
        "model.infections.0.to": "R",
        "population.initial.I": [pupil],
    }
    scenario = on(SCHOOL, changes, **TIMED)
    infected = np.array([counts(scenario, run)[1:, 0, 2] for run in range(runs)])

    # The list spans two days, so day 3 repeats day 1. β is spread over everybody's mean contact.
    per_row = beta * 2 / (2 * len(rows) / 242)
    own = rows[(rows.i == pupil) | (rows.j == pupil)]
    other = own.i + own.j - pupil
    first_day = ((rows.t.min() + 86_400 - own.t) / 20).clip(0, 1).groupby(other).sum()
    both_days = own.groupby(other).size()
    for day, met in enumerate([first_day, both_days, both_days + first_day]):
        chance = 1 - np.exp(-per_row * met)
        error = np.sqrt((chance * (1 - chance)).sum() / runs)
        assert infected[:, day].mean() == pytest.approx(chance.sum(), abs=4 * error)
