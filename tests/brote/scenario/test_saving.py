"""A saved scenario stands alone, and means the same."""

import shutil

import networkx as nx
import pytest
from scenario_samples import meaning, town

import brote
from brote import InputError
from brote.scenario.documents import presets


@pytest.fixture
def moved(tmp_path_factory):
    """Saves a scenario, moves the folder, and loads it from there."""

    def save_and_load(scenario):
        folder = tmp_path_factory.mktemp("saved")
        scenario.save(folder / "a.toml")
        return brote.load(folder.rename(f"{folder}-moved") / "a.toml")

    return save_and_load


def adjacency(scenario):
    return scenario.declaration.layers[0].adjacency.toarray().tolist()


@pytest.mark.parametrize("source", [*presets(), town()], ids=lambda source: str(source)[:20])
def test_a_round_trip(moved, source):
    scenario = brote.load(source)
    back = moved(scenario)
    assert meaning(back) == meaning(scenario)
    assert (back.title, back.start) == (scenario.title, scenario.start)
    assert back.inferred == scenario.inferred


def test_one_variant_keeps_its_name(moved):
    scenario = brote.load("cali").variant("6").with_size(30_000)
    assert meaning(moved(scenario)) == meaning(scenario)


def test_a_variant_that_removes_with_none(moved):
    variants = {"all": {}, "fewer": {"imports": None, "capacity": {"H": None}}}
    scenario = brote.load(town() | {"variants": variants})
    assert meaning(moved(scenario)) == meaning(scenario)


@pytest.mark.parametrize(
    "graph",
    [
        nx.karate_club_graph(),
        nx.grid_2d_graph(3, 3),
        nx.empty_graph(4),
        nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "b"), ("c", "a")]),
    ],
)
def test_graphs_become_files(moved, sir, graph):
    changes = {
        "contacts.net": {"kind": "graph", "graph": graph},
        "population.initial.I": [str(next(iter(graph)))],
        "variants.same": {},
        "variants.unweighted.contacts.net.weight": False,
        "variants.other.contacts.net.graph": nx.complete_graph(list(graph)),
    }
    scenario = sir.with_changes(changes)
    assert meaning(moved(scenario)) == meaning(scenario)


def test_files_are_copied_even_if_they_share_a_name(moved, write, sir):
    layer = {"kind": "file", "path": write("a,b\nb,c\n", "in/1/edges.csv")}
    changes = {
        "population.initial.I": 1,
        "contacts.model": layer | {"nodes": write("id,group\na,x\nb,x\nc,y\nd,y\n", "in/n.csv")},
        "population.group_by": "group",
        "variants.one": {},
        "variants.initial.contacts.model.path": write("a,c\nc,d\n", "in/2/edges.csv"),
    }
    scenario = sir.with_changes(changes)
    back = moved(scenario)
    shutil.rmtree("in")
    assert meaning(back) == meaning(moved(back)) == meaning(scenario)


def test_a_file_that_changed_after_it_was_read_is_not_saved_as_if_it_had_not(moved, write, sir):
    layer = {"kind": "file", "path": write("a,b\n", "edges.csv")}
    scenario = sir.with_changes({"contacts.net": layer, "population.initial.I": 1})
    write("a,b\nb,c\n", "edges.csv")
    assert scenario.with_changes({"days": 3}).size == 2
    with pytest.raises(InputError, match="changed since it was read"):
        moved(scenario)
    assert moved(scenario.with_changes({"contacts.net.path": "edges.csv"})).size == 3


def test_a_graph_is_read_when_it_is_given(moved, sir):
    graph = nx.path_graph(2)
    layer = {"kind": "graph", "graph": graph}
    scenario = sir.with_changes({"contacts.net": layer, "population.initial.I": 1})
    graph.add_edge(1, 2)
    assert adjacency(moved(scenario.with_changes({"days": 3}))) == [[0, 1], [1, 0]]
    assert scenario.with_changes({"contacts.net.graph": graph}).size == 3


def test_what_cannot_be_saved_says_so(moved, write, sir):
    with pytest.raises(InputError, match="Cannot save"):
        sir.save("no/such/folder.toml")
    changes = {
        "population.initial.I": 1,
        "contacts.net": {"kind": "graph", "graph": nx.path_graph(2)},
        "variants.a.contacts.net": {"kind": "file", "path": write("a,b\n", "edges.csv")},
    }
    with pytest.raises(InputError, match="Make both graphs, or both files"):
        moved(sir.with_changes(changes))
