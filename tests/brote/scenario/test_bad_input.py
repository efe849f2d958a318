"""Bad input gets status 2, and a message with the key, the cause and the fix."""

import math
import re

import pytest
from scenario_samples import SIR, town

import brote
from brote import InputError, InputWarning
from brote.cli import main

pytestmark = pytest.mark.filterwarnings("error::brote.InputWarning")


def assert_says(message, key, cause, fix):
    assert re.match(f"{re.escape(key)}.*{re.escape(cause)}.*{re.escape(fix)}", message, re.S), (
        message
    )


@pytest.mark.parametrize(
    ("old", "new", "key", "cause", "fix"),
    [
        ("title", "titel", "scenario", "unknown key 'titel'", "Did you mean 'title'"),
        ("size", "sise", "population", "unknown key 'sise'", "Did you mean 'size'"),
        ('to = "R"', 'to = "r"', "model.transitions.0.to", "unknown state", "Did you mean 'R'"),
        ('= "beta"', '= "betta"', "model.infections.0.by.I", "unknown param", "mean 'beta'"),
        ("I = 10", 'I = ["n7"]', "population.initial.I", "unknown label", "from 0 to 999"),
        ("0.5", "-0.5", "model.infections.0.by.I", "beta = -0.5", "between 0 and"),
        ("0.5", "nan", "parameters.beta", "not a finite number", "Give a finite"),
        ("0.5", "inf", "parameters.beta", "not a finite number", "Give a finite"),
        ("0.5", "true", "parameters.beta", "not a number", "Give a number"),
        ("0.5", '"0,5"', "parameters.beta", "cannot read", "with a point"),
        ("0.5", '"2^3"', "parameters.beta", "uses ^", "with **"),
        ("0.5", '"open(1)"', "parameters.beta", "unknown function", "Use numbers"),
        ("0.5", '"gamma.real"', "parameters.beta", "cannot read", "Use numbers"),
        ("0.5", '"℘(1)"', "parameters.beta", "cannot read", "Use numbers"),
        ("1/5", "1/0", "parameters.gamma", "divides by zero", "Change"),
        ("1/5", "log(0)", "parameters.gamma", "no real value", "Check"),
        ("1/5", "gamma", "parameters.gamma", "circular", "Give one of them a number"),
        ("I = 10", "I = 600, R = 401", "population.initial", "1,001, above the size", "Lower"),
        ("I = 10", "I = -1", "population.initial.I", "negative", "zero or more"),
        ("I = 10", "I = 10, S = 500", "population.initial.S", "do not add up", "Leave it out"),
        ("I = 10", "I = 10, S = 0", "population.initial.S", "do not add up", "Leave it out"),
        ("size = 1000", "size = -5", "population.size", "negative", "should be"),
        ("size = 1000", "size = 10.5", "population.size", "not a whole number", "Round"),
        ("size = 1000", "", "population.size", "missing", "Add"),
        ("days = 40", "", "days", "missing", "Add"),
        ("days = 40\n\n[parameters]", "[parameters]\ndays = 40", "days", "inside", "Move it"),
        ("days = 40", "days = 40\nformat = 2", "format", "not 2", "upgrade"),
        ("2020-02-20", '"20/02/2020"', "start", "not a date", "2020-04-15"),
        ("2020-02-20", "2021-02-29", "scenario.toml", "line 2", "the day exists"),
        ('"R"]', '"R", "I"]', "model.states", "twice", "Remove"),
        ('"R"]', '"R", "day"]', "model.states", "a column", "Rename"),
        ("beta =", "N = 1\nbeta =", "parameters.N", "reserved", "Rename"),
        ('= "gamma"', '= "gamma * I"', "model.transitions.0.rate", "only model.damp", "set a"),
        ('"1/5"', "1/5", "scenario.toml", "line 7", "in quotes"),
        ('"1/5"', "“1/5”", "scenario.toml", "line 7", "straight quotes"),
        ("days = 40", "days =\xa040", "scenario.toml", "no-break", "Retype"),
        ("title", "```toml\ntitle", "scenario.toml", "line 1", "backticks"),
        ("Bogotá", "C:\\Users", "scenario.toml", "line 1", "with /"),
        ("title", 'extends = "seirr"\ntitle', "extends", "no preset or file", "mean 'seir'"),
        ("title", 'extends = "scenario.toml"\ntitle', "extends", "circular", "Remove"),
        ('"1/5"\n\n[model]', '2\n[model]\nclock = "daily"', "model.clock", "empty I", "Lower"),
        ("[model]", "[model]\nr0 = -1", "model.r0", "negative", "zero or more"),
        ("[model]", '[model]\nclock = "dayly"', "model.clock", "unknown", "mean 'daily'"),
        (SIR, "# to do", "scenario.toml", "is empty", "brote init"),
        # The limits.
        ("size = 1000", "size = 1e12", "population.size", "limit of 10,000,000,000", "smaller"),
        ("days = 40", "days = 1e9", "days", "limit of 36,525", "smaller"),
        ("1/5", "1" + " + 1" * 300, "parameters.gamma", "limit of 1,000", "Split"),
        ("1/5", "-" * 60 + "1", "parameters.gamma", "limit of 50", "Split"),
        ("1/5", "9 ** 9 ** 9", "parameters.gamma", "limit on an exponent", "smaller"),
        ("1/5", "1e7", "model.transitions.0.rate", "too large", "between 0 and"),
        ('"R"]', '"R"' + ', "X"' * 198 + "]", "model.states", "limit of 200", "fewer"),
        ("0.5", "[" * 20 + "]" * 20, "scenario", "limit of 12", "Flatten"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_faulty_file(write, capsys, old, new, key, cause, fix):
    assert old in SIR
    assert main(["check", str(write(SIR.replace(old, new, 1)))]) == 2
    said = capsys.readouterr()
    assert not said.out
    assert_says(said.err, f"Error: {key}", cause, fix)


@pytest.mark.parametrize(
    ("arguments", "key", "cause", "fix"),
    [
        (["calii"], "scenario", "no preset or file", "Did you mean 'cali'"),
        (["mine.tom"], "scenario", "no preset or file", "Did you mean 'mine.toml'"),
        (["x" * 300 + "/y"], "scenario", "no preset or file", "Choose from"),
        (["."], "", "a folder", "Name a file"),
        (["cali", "--variant", "7"], "variant", "unknown variant", "Choose from: 1, 2"),
        (["cali", "--size", "100"], "size", "round to none", "at least 1,876"),
        (["cali", "--size", "1e11"], "size", "out of range", "10,000,000,000"),
        (["cali", "--set", "parameters.kapa=1"], "parameters.kapa", "unknown", "mean 'kappa'"),
        (["cali", "--set", "kappa=1"], "scenario", "unknown key", ""),
        (["cali", "--set", "format=2"], "format", "not 2", "upgrade"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_faulty_command(write, capsys, arguments, key, cause, fix):
    write(SIR, "mine.toml")
    assert main(["check", *arguments]) == 2
    assert_says(capsys.readouterr().err, f"Error: {key}", cause, fix)


@pytest.mark.parametrize(
    ("key", "value", "cause", "fix"),
    [
        ("contacts.work.kind", "erdos", "unknown kind", "Did you mean 'erdos_renyi'"),
        ("contacts.work.mean_degree", 1000, "too many among 1,000", "at most 999"),
        ("contacts.work.mean_degree", math.nan, "not a finite", "Give"),
        ("contacts.work.groups", ["adults"], "unknown group", "Did you mean 'adult'"),
        ("contacts.work.seed", 2**70, "limit", "smaller"),
        ("contacts.home.share", 1.5, "limit of 1", "smaller"),
        ("contacts.home.sizes", {"-1": 1}, "negative", "should be"),
        ("contacts.home.sizes", {"0": 1}, "holds nobody", "Start at 1"),
        ("contacts.street.matrix", [[1, 2], [3, 4]], "a row and a column", "young, adult, old"),
        ("contacts.wrok", {"mean_degree": 3}, "missing", "Did you mean 'work'"),
        ("contacts.x", {"kind": "graph", "graph": [[1, 2]]}, "not a NetworkX", "path"),
        ("contacts.x", {"kind": "file", "path": "none.csv"}, "no such file", "Check"),
        ("contacts.x", {"kind": "barabasi_albert", "mean_degree": 3}, "odd", "even"),
        ("groups.young.ages", [17, 0], "above the oldest", "Swap"),
        ("groups.young.initial.I", 601, "above the group's size", "Lower"),
        ("groups.young.initial.S", 5, "do not add up", "Leave it out"),
        ("groups.young.parameters", {"bta": 1}, "unknown parameter", "Did you mean 'beta'"),
        ("model.damping", "2 - I / N", "too large", "between 0 and 1"),
        ("model.dwell.E.shape", 0, "out of range", "from 0.01"),
        ("model.dwell.R", {"distribution": "fixed"}, "no transition leaves", "Add one"),
        ("model.transitions.9", {"rate": 1}, "this is a list", "from 0 to 3"),
        ("variation.infectiousness.k", 0, "out of range", "from 0.01"),
        ("quarantine.isolate.I", 30, "too large", "between 0 and 1"),
        ("quarantine.effect", {"hom": 1}, "unknown layer", "Did you mean 'home'"),
        ("capacity.H.overflow", {"D": 0.1}, "do not add up to 1", "Give all"),
        ("capacity.H.overflow", "H", "circular", "End it"),
        ("tracing.coverage", {"street": 0.5}, "no lasting contacts", "Trace a network"),
        ("vaccination.from", "V", "not the one in", "`to`"),
        ("interventions.weekends.until", 1, "before `from`", "Swap"),
        ("interventions.weekends.every", 1, "but lasts 2", "whole cycle"),
        ("interventions.weekends.contacts.work", -1, "negative", "intervention weekends"),
        ("interventions.care.from", "1/3/20", "not a date", "2020-04-15"),
        ("interventions.care.from", "2020-02-30", "not a date", "2020-04-15"),
        ("interventions.caer", {"from": 3}, "changes nothing", "Did you mean 'care'"),
        ("interventions.alarm.trigger.off", 99, "above `on`", "at or below"),
        ("interventions.x", {"from": 0, "until": 0, "every": 1e-4, "set": {}}, "limit", "Length"),
        ("variants.a", {"dais": 3}, ": unknown key 'dais'", "Did you mean 'days'"),
        ("variants.a.population.size", 0, "not accepted", "should be"),
        ("variants.a.variants", {"b": {}}, "cannot have variants", "List each"),
        ("inferred", ["parameters.delta"], "no key", "Correct"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_faulty_table(key, value, cause, fix):
    with pytest.raises(InputError) as refusal:
        brote.load(town()).with_changes({key: value})
    assert_says(str(refusal.value), ".".join(key.split(".")[:3]), cause, fix)


def test_a_file_past_the_limit_is_refused_unread(write):
    path = write("")
    with path.open("wb") as file:
        file.truncate(10**7 + 1)
    with pytest.raises(InputError, match="limit of 10 MB"):
        brote.load(path)


def test_what_python_alone_can_get_wrong(sir):
    with pytest.raises(InputError, match="no order"):
        sir.with_changes({"model.states": {"S", "I", "R"}})
    with pytest.raises(InputError, match="Give a dict"):
        sir.with_changes("parameters.beta=1")
    with pytest.raises(InputError, match="a preset's name, a path or a dict"):
        brote.load(3)


def test_a_value_that_all_share_cannot_differ_by_group():
    with pytest.raises(InputError, match=r"groups.old.parameters.severe.*testing.sensitivity"):
        brote.load(town()).with_changes({"testing.sensitivity": "1 - severe"})
    with pytest.raises(InputError, match=r"interventions.care.set.beta.*model.dwell.E"):
        brote.load(town()).with_changes({"model.dwell.E.shape": "4 * beta"})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[interventions.a]\nfrom = 1\nset.closed = 0.5", "a.set.closed: no rate depends on"),
        ("[quarantine]\nisolate.I = 0.5\nadherence = 0.5", "adherence: it applies only"),
        ("[quarantine]\nisolate.I = 0.5\nleave = 0.5", "leave: it ends only"),
        ("[groups]\na.share = 0.2\nb.share = 0.7", "add up to 0.9"),
    ],
)
def test_a_setting_that_would_mislead_is_pointed_out(write, tables, message):
    with pytest.warns(InputWarning, match=message):
        brote.load(write(SIR.replace("beta =", "closed = 0\nbeta =") + tables))


def test_a_setting_that_one_variant_uses_is_not_idle(write):
    tables = "[interventions.a]\nfrom = 1\nset.closed = 0.5\n"
    variants = '[variants]\nx = {}\ny.parameters.beta = "1 - closed"'
    scenario = brote.load(write(SIR.replace("beta =", "closed = 0\nbeta =") + tables + variants))
    assert scenario.variant("y").parameters["beta"] == 1


@pytest.mark.parametrize(
    ("changes", "whole"),
    [
        ({"population": {"initial.I": 5}}, "population.initial.I"),
        ({"contacts": {"town.kind": "regular"}}, "contacts.town.kind"),
        ({"interventions.x": {"from": 3, "set.beta": 0.1}}, "interventions.x.set.beta"),
        ({"variants": {"a": {"parameters.beta": 0.1}}}, "variants.a.parameters.beta"),
    ],
)
def test_a_dotted_key_inside_a_table_is_answered_with_the_whole_key(changes, whole):
    with pytest.raises(brote.InputError, match=f"whole key at the top: '{whole}'"):
        brote.load("seir").with_changes(changes)


def test_a_name_with_a_dot_is_not_blamed_for_another_fault():
    with pytest.raises(brote.InputError, match="days") as refusal:
        brote.load("seir").with_changes({"variants": {"v1.2": {"days": -1}}})
    assert "Dots" not in str(refusal.value)
