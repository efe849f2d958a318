"""Networks, matrices and group sizes, as a scenario file names them."""

import numpy as np
import pandas as pd
import pytest

from brote import InputError

pytestmark = pytest.mark.filterwarnings("ignore::brote.InputWarning")


@pytest.fixture
def on_edges(write, sir):
    def load(text, changes=None, **options):
        layer = {"kind": "file", "path": write(text, "edges.csv"), **options}
        return sir.with_changes(
            {"contacts.net": layer, "population.initial.I": 1, **(changes or {})}
        )

    return load


@pytest.mark.parametrize(
    ("text", "options", "weights"),
    [
        ("a,b\nb,a\na,b\na,a\n", {}, [[0, 1], [1, 0]]),
        ("a,b,1\nb,a,2\na,b,4\na,a,8\n", {}, [[0, 7], [7, 0]]),
        ("a,b,1\nb,a,2\na,b,4\na,a,8\n", {"directed": True}, [[0, 5], [2, 0]]),
        ("a,b,1\nb,a,2\n", {"weight": False}, [[0, 1], [1, 0]]),
        ("a,b,0\n", {}, [[0, 0], [0, 0]]),
        ("a;b;1.500\n", {"decimal": ","}, [[0, 1500], [1500, 0]]),
    ],
)
def test_the_rules_for_odd_graphs(on_edges, text, options, weights):
    layer = on_edges(text, **options).declaration.layers[0]
    assert layer.adjacency.toarray().tolist() == weights


def test_labels_name_the_first_cases(on_edges):
    declared = on_edges("n7,n70\nn70,n9\n", {"population.initial.I": ["n9"]}).declaration
    assert [declared.labels[person] for person in declared.start.named] == ["n9"]
    with pytest.raises(InputError, match=r"initial.I: unknown label 'N70'. Did you mean 'n70'"):
        on_edges("n7,n70\nn70,n9\n", {"population.initial.I": ["N70"]})
    with pytest.raises(InputError, match="differs from the network's 2"):
        on_edges("a,b\n", {"population.size": 5})


def test_layers_meet_by_label_and_groups_keep_their_edges(write, on_edges):
    other = {"kind": "file", "path": write("d,a\n", "other.csv")}
    nodes = write("id,class\na,y\nb,x\nc,y\nd,x\n", "nodes.csv")
    changes = {"contacts.other": other, "population.group_by": "class"}
    declared = on_edges("a,b\nb,c\n", changes, nodes=nodes).declaration
    assert declared.labels == ("b", "d", "a", "c")
    assert [(group.name, group.size) for group in declared.groups] == [("x", 2), ("y", 2)]
    pairs = [np.argwhere(np.triu(layer.adjacency.toarray())).tolist() for layer in declared.layers]
    assert pairs == [[[0, 2], [0, 3]], [[1, 2]]]


def test_a_timed_list_loops_in_whole_days(on_edges):
    text = "time,i,j\n8,a,b\n33,b,c\n"
    replay = on_edges(text, timed={"unit": "hours", "duration": 2}).declaration.layers[0].replay
    assert (replay.duration, replay.period) == (pytest.approx(2 / 24), 2)
    with pytest.raises(InputError, match=r"timed.period: the contacts span 1.125 days"):
        on_edges(text, timed={"unit": "hours", "duration": 2, "period": 1})


def test_the_readers_options_can_all_be_given(write, sir):
    sizes = write("región;a;b\nNorte;1.000;3.000\nSur;3.000;1.000\n".encode("cp850"), "sizes.csv")
    source = {"path": sizes, "column": "b", "decimal": ",", "encoding": "cp850"}
    declared = sir.with_changes({"population.groups_file": source}).declaration
    assert declared.group_sizes.tolist() == [750, 250]
    with pytest.raises(InputError, match=r"^population.groups_file: .*'Norte', 'Sur'"):
        sir.with_changes({"population.groups_file": source, "groups": {"Este": {}}})


@pytest.mark.parametrize("country", ["Brazil", "Chile", "China", "Colombia", "Mexico", "Spain"])
def test_the_published_matrices(outside, sir, country):
    ages = outside("data/demography/population_by_age_2020.csv")
    contacts = outside("data/demography/contact_matrices_prem2021.csv")
    changes = {
        "population.size": 10**9,
        "population.groups_file": {"path": ages, "where": {"country": country}},
        "groups": {"0-19": {}, "20-64": {}, "65+": {}},
    }
    for setting in ("home", "school", "work", "other"):
        source = {"path": contacts, "where": {"country": country, "setting": setting}}
        changes[f"contacts.{setting}"] = {"kind": "mixing", "matrix_file": source}
    declared = sir.with_changes(changes).declaration

    people = pd.read_csv(ages).query("country == @country")
    people = people.groupby(people.age_from.clip(upper=75)).population.sum()
    rows = pd.read_csv(contacts).query("country == @country and setting == 'home'")
    bands = [np.digitize(rows[end], [20, 65]) for end in ("age_from", "contact_age_from")]
    totals = (rows.contacts_per_day * rows.age_from.map(people)).groupby(bands).sum().unstack()
    expected = (totals + totals.T).to_numpy() / 2 / totals.to_numpy().sum()
    shares = declared.group_sizes / declared.size
    assert shares[0] == pytest.approx(people.loc[:15].sum() / people.sum())
    assert shares[:, None] * declared.layers[0].matrix == pytest.approx(expected)
