"""Whatever is done to a valid scenario, it either loads or raises InputError."""

import contextlib
import copy
import datetime
import math
import os
from random import Random

import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scenario_samples import meaning, town

import brote
from brote import InputError

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning", "error::RuntimeWarning")
examples = settings(
    max_examples=int(os.environ.get("BROTE_EXAMPLES", "300")),
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

LAYERS = {
    "a": {"kind": "regular", "degree": 4},
    "b": {"kind": "watts_strogatz", "degree": 4, "rewiring": 0.1},
    "c": {"kind": "power_law", "exponent": 2.5, "min_degree": 2, "max_degree": 9},
    "d": {"kind": "degrees", "degrees": {"1": 1, "3": 2}},
    "e": {"kind": "mixing", "travel": [[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1]]},
}
FILES = {
    "contacts": {
        "net": {"kind": "file", "path": "t.csv", "nodes": "n.csv", "timed": {"duration": 20}},
        "mix": {"kind": "mixing", "matrix_file": {"path": "m.csv", "where": {"land": "x"}}},
    },
    "population": {"initial": {"I": ["1"], "R": 1}, "group_by": "group"},
}
VARIANTS = {"one": {"capacity": {"I": 5}}, "two": {"testing": {"delay": 2}, "imports": False}}
ODD = [
    *(None, True, False, 0, 1, -1, 0.5, 1e-320, 1e308, 10**400, math.nan, math.inf),
    *("", "S", "I", "beta", "N", "-1", "1e999", "1/0", "a b", "\0", "~x", "2020-03-01", "seir"),
    *(datetime.date.min, datetime.date.max, datetime.time(3), datetime.datetime(2020, 3, 1, 4)),
    *([], [[]], ["I"], [1, 2], {}, {"0": 1}, {"I": "I"}, {"x": {}}, {"kind": "file"}),
]


def samples():
    whole = town()
    return [
        whole | {"uncertain": {"severe": {"distribution": "beta", "mean": 0.2, "sd": 0.1}}},
        whole | {"variants": VARIANTS, "inferred": ["capacity.I"], "title": "a", "format": 1},
        whole | {"contacts": whole["contacts"] | LAYERS},
        {name: whole[name] for name in ("days", "parameters", "model")} | FILES,
        {"extends": "seir", "model": {"clock": "daily", "transitions": {"0": {"rate": 0.3}}}},
    ]


def places(value):
    """Every container within, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@pytest.fixture
def files(write):
    write("time,i,j\n20,1,2\n40,2,3\n", "t.csv")
    write("id,group\n1,a\n2,a\n3,b\n", "n.csv")
    write("land,group,a,b\nx,a,1,2\nx,b,2,1\n", "m.csv")


def test_the_samples_are_valid(files):
    assert [brote.load(sample).size for sample in samples()][:4] == [2000, 2000, 2000, 3]


@examples
@given(st.sampled_from(range(len(samples()))), st.integers(0, 2**32))
def test_mutated_tables(files, sample, seed):
    random = Random(seed)  # Hypothesis's own choices would keep to the first few keys
    tables = copy.deepcopy(samples()[sample])
    for _ in range(random.choice([1, 1, 2])):
        everywhere = list(places(tables))
        (holder, key), (other, other_key) = random.choices(everywhere, k=2)
        value = copy.deepcopy(random.choice([other[other_key], *random.sample(ODD, 4)]))
        match random.choice(["set", "set", "set", "remove", "rename"]):
            case "remove":
                del holder[key]
            case "rename" if isinstance(holder, dict):
                holder[random.choice([other_key, "-1", "graph", "path", ""])] = holder.pop(key)
            case _:
                holder[key] = value
    try:
        scenario = brote.load(tables)
    except InputError:
        return
    scenario.save("saved.toml")
    assert meaning(brote.load("saved.toml")) == meaning(scenario)
    with contextlib.suppress(InputError):
        assert scenario.with_size(5000).size == 5000


@settings(examples, max_examples=examples.max_examples // 3)
@given(st.floats(0, 1), st.integers(0, 30), st.text('\n"[]{}=.,-#\\0eé', max_size=3) | st.binary())
def test_damaged_text(write, share, length, junk):
    content = tomli_w.dumps(samples()[1]).encode()
    place, junk = int(share * len(content)), junk.encode() if isinstance(junk, str) else junk
    with contextlib.suppress(InputError):
        brote.load(write(content[:place] + junk + content[place + length :]))
