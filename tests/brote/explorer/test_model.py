import socket
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import brote
from brote.cli import main
from brote.engines.choice import engine_for
from brote.explorer import pictures, server
from brote.explorer.model import Exploration, Plan
from brote.explorer.settings import Settings
from brote.scenario.documents import presets


def settings_of(name="seir", size=2000, **changes):
    scenario = brote.load(name).with_size(size).with_changes(changes)
    return Settings.opening(name, scenario, seed=7)


def explore(settings, day=0):
    model = Exploration(lambda: Plan(settings))
    model.go_to(day)
    return model


def test_the_page_shows_the_first_run_and_the_curve_of_the_file_that_it_saves(tmp_path):
    settings = replace(settings_of("cali", 200_000, days=90), variant="6", size=50_000)
    settings = settings.changed("parameters.u2", "13/2")
    saved = settings.save(tmp_path)
    run, curve = brote.simulate(saved, runs=1, seed=7).runs, brote.solve(saved)
    assert brote.load(saved).parameters["u2"] == 6.5
    assert (brote.load(saved).size, brote.load(saved).variants) == (50_000, ("6",))

    stepped, jumped = explore(settings), explore(settings, day=1000)
    for _ in range(100):
        stepped.step()
    for model in (stepped, jumped):
        assert (model.frame.day, model.running) == (90, False)
        for column in ("E", "H", "D", "quarantined"):
            assert model.frame.columns[column].tolist() == run[column].tolist()
            assert model.plan.curves[column] == pytest.approx(curve[column])
    assert stepped.frame[2:] == jumped.frame[2:]


def test_saving_replaces_no_file_and_writes_none_for_a_bad_value(tmp_path):
    settings = settings_of()
    names = [settings.save(tmp_path).name for _ in range(2)]
    with pytest.raises(brote.InputError, match="rate"):
        settings.changed("parameters.gamma", -1).save(tmp_path)
    assert names == ["seir-explored.toml", "seir-explored-2.toml"]
    assert {path.name for path in tmp_path.iterdir()} == set(names)


def test_sliders_are_the_numbers_that_follow_no_other():
    sliders = {x.place.key: x for x in Settings.opening("cali", brote.load("cali")).sliders()}
    assert sliders["parameters.kappa"].value == pytest.approx(1 / 6)
    assert sliders["parameters.r1"].high == 1
    assert sliders["interventions.mandatory.set.r2"].value == 0.8
    days = sliders["parameters.mandatory_days"]  # 0 in this variant, and 30 in others
    assert (days.value, days.step) == (0, 1) and days.high >= 30
    city = {x.place.key for x in Settings.opening("city", brote.load("cali-city")).sliders()}
    assert "model.r0" in city and "parameters.q1" not in city


@pytest.mark.parametrize("name", presets())
def test_every_preset_opens_with_a_network_and_with_sliders_that_reach_its_values(name):
    settings = Settings.opening(name, brote.load(name))
    model = explore(settings, day=2)
    assert model.plan.scenario.size <= 3_000_000
    assert len(model.neighbourhood.links) > 100
    assert all(x.low <= x.value <= x.high for x in settings.sliders())
    assert pictures.network_overlay(model, model.frame).count('class="person"') == 150


def test_a_given_network_is_drawn_as_it_is_with_each_one_s_state_and_flag():
    graph = nx.karate_club_graph()
    scenario = brote.load("seir").with_changes(
        {
            "population.initial": {"I": ["0"]},
            "contacts.club": {"kind": "graph", "graph": graph},
            "parameters.beta": 3,
            "quarantine": {"isolate": {"I": 0.5}, "effect": 0.2},
        }
    )
    model = explore(Settings.opening("club", scenario, seed=3), day=12)
    twin = brote.EpidemicModel(scenario, rng=3)
    for _ in range(12):
        twin.step()
    people = list(twin.agents)
    links = {frozenset(int(people[end].label) for end in x) for x in model.neighbourhood.links}
    assert links == set(map(frozenset, graph.edges))
    assert [scenario.states[i] for i in model.frame.states] == [x.state for x in people]
    assert model.frame.flagged == [x.quarantined for x in people]
    rings = pictures.network_overlay(model, model.frame).count('class="flag"')
    assert rings == twin.quarantined > 0


def test_the_bed_line_follows_an_intervention():
    more_beds = {"from": 10, "set": {"beds": 80}}
    scenario = brote.load(
        {
            "extends": "seir",
            "parameters": {"beds": 50},
            "capacity": {"I": "beds"},
            "interventions": {"tents": more_beds},
        }
    )
    assert Plan(Settings.opening("x", scenario)).beds["I"][8:12].tolist() == [50, 50, 80, 80]


def test_the_axis_grows_to_hold_a_run_that_passes_the_curve():
    model = explore(settings_of(), day=5)
    tall = 3 * model.plan.curves["I"].max()
    frame = model.frame._replace(columns={"I": np.full(6, tall)})
    assert tall <= pictures.range_of(model.plan, frame, "I")[1] <= 1.25 * tall


@pytest.mark.parametrize(
    ("change", "word"),
    [({"size": "many"}, "size"), ({"size": 3}, "round to none"), ({"seed": -1}, "seed")],
)
def test_a_bad_size_or_seed_is_named(change, word):
    with pytest.raises(brote.InputError, match=word):
        Plan(replace(settings_of(), **change))


def test_a_taken_port_is_refused_if_asked_for_and_passed_over_if_not(monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["explore", "seir", "--no-browser", "--port", str(port)]) == 2
        assert f"--port: cannot listen on {port}" in capsys.readouterr().err
        monkeypatch.setattr(server, "USUAL_PORT", port)
        with server.listen(None) as other:
            assert other.getsockname()[0] == "127.0.0.1" and other.getsockname()[1] != port


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(server, "NEEDS", ["not-installed"])
    assert main(["explore", "seir"]) == 2
    assert 'pip install ".[explore]"' in capsys.readouterr().err


class Parting(brote.EpidemicModel):
    def __init__(self, scenario, on_day=2, **kwargs):
        super().__init__(scenario, **kwargs)
        self.on_day = on_day

    def step(self):
        super().step()
        if self.time == self.on_day:
            self.layer("town").remove_edges(*self.layer("town").edges())
        self.record(mood=-1 / (9 - self.time))


def test_a_users_model_is_shown_with_its_sliders_columns_edges_and_errors():
    town = settings_of(size=2000, **{"contacts.town": {"kind": "regular", "degree": 4}}).source
    engine = engine_for(model=Parting)
    settings = Settings.opening("town", engine.load(town), 7, engine=engine)
    assert "parameters.on_day" in [slider.place.key for slider in settings.sliders()]
    model = explore(settings.changed("parameters.on_day", 4), day=3)
    assert model.frame.links
    model.go_to(8)
    alone = Parting(town, rng=7, on_day=4)
    for _ in range(8):
        alone.step()
    assert model.frame.columns["E"].tolist() == alone.table().E.tolist()
    assert not model.frame.links
    assert pictures.columns_to_show(model.plan, model.frame)[-1] == "mood"
    assert pictures.range_of(model.plan, model.frame, "mood") == (-1, 0)
    assert "nan" not in pictures.chart_overlay(model.plan, model.frame, "mood", (-1, 0))
    model.go_to(20)
    assert "ZeroDivisionError" in model.problem
    assert "day 9" in model.problem


def test_sliders_say_what_they_mean_and_those_that_matter_come_first():
    sliders = Settings.opening("cali", brote.load("cali")).sliders()
    leading = [x.place.label for x in sliders if x.leads]
    assert {"smart_days", "mandatory_days"} <= set(leading)
    assert [x.place.label for x in sliders[: len(leading)]] == leading
    assert all(x.meaning for x in sliders)
    plain = {x.place.label: x.meaning for x in settings_of("sir").sliders()}
    assert plain == {"beta": "Transmission by I, per day", "gamma": "Rate from I to R, per day"}


def test_a_parameter_behind_a_beta_comes_first_too():
    changes = {"parameters.beta": "mean * (1 + sin(t / 58) / 5)", "parameters.mean": 0.5}
    sliders = Settings.opening("sir", brote.load("sir").with_changes(changes)).sliders()
    assert [(x.place.label, x.leads) for x in sliders] == [("mean", True), ("gamma", False)]
