"""People who run ahead of the clock, and arrays that are used again, change no run."""

import numpy as np
import pytest
from epidemics import columns, finished, model, same, scenario, sir
from hypothesis import given, settings
from hypothesis import strategies as st

from abm import left_alone, leftovers
from abm.kernel import lean
from abm.left_alone import LeftAlone, is_plain
from abm.simulation import Simulation

DISEASE = model(
    "S E I H R D V",
    [("S", "E", {"I": "beta", "H": 0.2})],
    [("E", "I", "onset"), ("I", "R", 0.2), ("I", "H", 0.1), ("H", "R", 0.2), ("H", "D", 0.1)],
)
WANING = {"from": "R", "to": "S", "rate": 0.1}
NETWORK = {"kind": "watts_strogatz", "degree": 6, "rewiring": 0.2, "seed": 1}
# Each changes who is spent, which states are private, or how long people are left alone.
FEATURES = {
    "network": {"contacts.town": NETWORK},
    "households": {
        "contacts.home": {"kind": "households", "sizes": {2: 1, 5: 1}},
        "contacts.street": {"kind": "mixing"},
    },
    "groups": {"groups": {"a": {"share": 1}, "b": {"share": 2, "susceptibility": 0.5}}},
    "variation": {"variation": {"infectiousness": {"k": 0.5}, "susceptibility": {"k": 2}}},
    "fixed stays": {"model.dwell": {x: {"distribution": "fixed"} for x in "EH"}},
    "waning": {"model.transitions": [*DISEASE["transitions"], WANING]},
    "second infection": {
        "model.infections": [*DISEASE["infections"], {"from": "V", "to": "I", "by": {"I": 0.3}}]
    },
    "damping": {"model.damping": "1 / (1 + H / 10)"},
    "season": {"parameters.beta": "1 + 0.5 * sin(t / 3)"},
    "slowing": {"parameters.onset": "0.5 / (1 + t / 20)"},
    "beds": {"capacity.H": {"beds": 5, "overflow": "D"}},
    "sent home": {"capacity.R": {"beds": 100, "overflow": "S"}},
    "isolation": {"quarantine.isolate.I": 0.3},
    "isolated hospital": {"quarantine.isolate.H": 0.8},
    "shielding": {"quarantine.isolate.S": 0.2},
    "withdrawal": {"quarantine.enter.I": 0.2, "quarantine.leave": 0.5},
    "leaky flags": {"quarantine.effect": 0.6},
    "tests": {"testing": {"rate": {"I": 0.2}, "isolation_days": 1.5}},
    "doses": {"vaccination": {"from": ["S", "R"], "to": "V", "daily_doses": 4}},
    "imports": {"imports": {"per_day": 0.5}},
    "turnover": {"population.turnover": {"rate": 0.02, "to": "S"}},
    "closures": {"interventions.x": {"from": 2.5, "until": 6, "every": 9, "contacts": 0.5}},
    "quicker onset": {"interventions.y": {"from": 12, "set": {"onset": 1}}},
    "trigger": {"interventions.z": {"trigger": {"states": ["H"], "on": 6}, "contacts": 0.6}},
}


def town(*features, size=600):
    plain = scenario(DISEASE, 70, size, {"I": 10}, parameters={"beta": 1, "onset": 0.5})
    return plain.with_changes({k: x for name in features for k, x in FEATURES[name].items()})


def assert_as_if_watched(run, number=0):
    watched = finished(run, run=number).trajectory().columns(run.declaration, True)
    assert same(watched, columns(run, run=number, by_group=True))
    return watched


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_gives_the_run_that_is_watched(feature):
    assert assert_as_if_watched(town(feature))["new_E"].sum() > 100


@settings(max_examples=50)
@given(st.sets(st.sampled_from(sorted(FEATURES)), min_size=2, max_size=6), st.integers(0, 99))
def test_so_do_features_together(features, number):
    assert_as_if_watched(town(*sorted(features)), number)


def test_so_do_timed_contacts(tmp_path):
    rows = np.random.default_rng(1).integers([72, 200, 200], size=(4000, 3))
    np.savetxt(tmp_path / "timed.csv", rows, "%d", ",", header="time,i,j", comments="")
    timed = {"unit": "hours", "duration": 2, "period": 4}
    layer = {"kind": "file", "path": str(tmp_path / "timed.csv"), "timed": timed}
    assert assert_as_if_watched(sir(1, size=None, contacts={"t": layer}))["new_I"].sum() > 100


@pytest.mark.parametrize("feature", FEATURES)
def test_the_lean_kernel_is_foreseen_for_just_the_runs_that_it_serves(feature):
    declaration = town(feature).declaration
    assert is_plain(declaration) == lean.serves(LeftAlone(declaration, 1).world)


def test_a_rare_feature_that_was_not_foreseen_still_acts(monkeypatch):
    monkeypatch.setattr(left_alone, "is_plain", lambda declaration: True)
    later = {"parameters.doses": 0, "interventions.v": {"from": 5, "set": {"doses": 4}}}
    run = town("doses").with_changes(later | {"vaccination.daily_doses": "doses"})
    assert assert_as_if_watched(run)["V"][-1] > 100


@pytest.mark.parametrize("feature", ["closures", "quicker onset", "trigger"])
def test_a_switch_finds_all_the_ill_while_few_have_moved(feature):
    run = town("groups", "isolation", feature, size=200_000)
    run = run.with_changes({"days": 16, "population.initial.I": 100})
    assert 100 < assert_as_if_watched(run)["new_E"].sum() < 200_000 / left_alone.FEW


def test_few_events_wait_their_turn():
    """With R0 = 4 an infection brings four contacts and a recovery, and few of those matter."""
    run = sir(1, size=20_000)
    alone = LeftAlone(run.declaration, 1)
    alone.advance(run.days)
    assert alone.events < finished(run).events / 3


def test_the_rows_so_far_are_final_though_people_are_ahead():
    run = town("network")
    whole, alone = columns(run), LeftAlone(run.declaration, 1)
    for time in (0.5, 3, 9.75, 20):
        alone.advance(time)
        assert same(alone.trajectory().columns(run.declaration), whole, slice(int(time) + 1))


@pytest.mark.parametrize("feature", FEATURES)
def test_a_small_outbreak_leaves_nothing_behind(feature):
    run = town("network", "groups", feature, size=20_000).with_changes({"days": 8})
    blank = Simulation(run.declaration, 1).world.people
    columns(run)
    people = leftovers.take(run.declaration).people
    if feature in ("withdrawal", "tests", "imports", "turnover", "shielding"):  # which touch all
        assert people is None
    else:
        assert np.array_equal(people["group"], blank["group"])
        assert not any(people[name].any() for name in people.dtype.names if name != "group")


def test_a_run_does_not_depend_on_the_one_before():
    run = town("network", "groups", "isolation", size=20_000).with_changes({"days": 8})
    first = columns(run, run=2)
    assert not same(first, columns(run, run=1))
    assert same(first, columns(run, run=2))


def test_events_are_fetched_ahead_on_a_large_network_without_edges():
    lonely = sir(size=20_000, contacts={"net": {"kind": "erdos_renyi", "mean_degree": 1e-9}})
    assert columns(lonely)["S"][-1] == 20_000 - 20
