"""NetworkX graphs as edge lists, and the file formats that NetworkX reads for us."""

import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brote.readers.names import fold, position_of
from brote.readers.notices import listed, quoted, say
from mean_field.edges import EdgeList
from mean_field.errors import InputError, unknown

ROOT_ELEMENT = re.compile(r"<(?:\w+:)?(graphml|gexf)[\s>]")
EDGE_WITH_DICT = re.compile(r"(#.*\n)*\S+[ \t]\S+[ \t]\{('.*)?\}\n")  # nx.write_edgelist's default
NOT_WEIGHTS = {"id", "key", "networkx key", "start", "end"}


def from_networkx(graph: Any, *, weight: str | bool | None = None) -> EdgeList:
    """Any NetworkX graph's nodes, edges and node attributes. The graph is left as it is."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph: expected a NetworkX graph, not {type(graph).__name__}.")
    return _edge_list(graph, weight, "graph")


def is_graph_text(text: str) -> bool:
    is_xml = text[:1000].lstrip().startswith("<")
    return bool(ROOT_ELEMENT.search(text, 0, 10_000) if is_xml else EDGE_WITH_DICT.match(text))


def read_graph_text(
    text: str, path: Path, weight: str | bool | None, directed: bool | None
) -> EdgeList:
    """GraphML, GEXF, or an edge list with a dictionary on each line."""
    import networkx as nx

    root = ROOT_ELEMENT.search(text, 0, 10_000)
    if root is None:
        kind = nx.MultiDiGraph if directed else nx.MultiGraph
        graph = _parsed(lambda: nx.parse_edgelist(text.split("\n"), create_using=kind), path)
        return _edge_list(graph, weight, str(path))
    xml = re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.DOTALL)  # it is decoded already
    if len(re.findall(r"<(?:\w+:)?graph[\s>]", re.sub(r"(?s)<!--.*?-->", "", xml))) > 1:
        raise InputError(f"{path}: holds several graphs, or nested ones. Save one flat graph.")
    if root[1] == "graphml":
        graph = _parsed(lambda: nx.parse_graphml(xml), path)
    else:
        graph = _parsed(lambda: nx.read_gexf(io.StringIO(xml)), path)
    if directed and not graph.is_directed():
        raise InputError(f"{path}: the file says that its edges are undirected. Drop `directed`.")
    _apply_defaults(graph, is_gexf=root[1] == "gexf")
    return _edge_list(graph, weight, str(path))


def _parsed(parse: Callable[[], Any], path: Path) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse()
    except MemoryError:
        raise
    except Exception as error:  # on a malformed file NetworkX lets any kind of error through
        raise InputError(
            f"{path}: not a graph that can be read ({error}). Export it again."
        ) from None


def _apply_defaults(graph: Any, *, is_gexf: bool) -> None:
    """NetworkX keeps a file's default values aside. In GEXF an edge weighs 1 unless it says."""
    edge_default = dict(graph.graph.get("edge_default", {}))
    if is_gexf and any("weight" in data for *_, data in graph.edges(data=True)):
        edge_default.setdefault("weight", 1.0)
    for items, default in (
        (graph.nodes(data=True), graph.graph.get("node_default", {})),
        (graph.edges(data=True), edge_default),
    ):
        for *_, data in items:
            data.update(default | data)


def _edge_list(graph: Any, weight: str | bool | None, key: str) -> EdgeList:
    labels = tuple(map(str, graph))
    if not labels:
        raise InputError(f"{key}: the graph has no nodes. Add the people.")
    if len(set(labels)) < len(labels):
        twice = Counter(labels).most_common(1)[0][0]
        raise InputError(f"{key}: two nodes are both written {quoted(twice)}. Rename one.")
    numbers = {node: number for number, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    return EdgeList(
        labels=labels,
        sources=np.array([numbers[edge[0]] for edge in edges], np.int32),
        targets=np.array([numbers[edge[1]] for edge in edges], np.int32),
        weights=_weights(edges, weight, key),
        directed=graph.is_directed(),
        attributes=_node_attributes(graph),
    )


def _node_attributes(graph: Any) -> dict[str, tuple[object, ...]]:
    nodes = [data for _, data in graph.nodes(data=True)]
    names = dict.fromkeys(name for data in nodes for name in data if name != "viz")
    return {str(name): tuple(_or_none(data.get(name)) for data in nodes) for name in names}


def _or_none(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def _weights(edges: list[Any], weight: str | bool | None, key: str) -> NDArray[np.float64] | None:
    if weight is False or not edges:
        return None
    names = list(dict.fromkeys(name for edge in edges for name in edge[2]))
    wanted = weight if isinstance(weight, str) else "weight"
    position = position_of(wanted, [str(name) for name in names], f"{key}: weight")
    if position is None:
        if weight is not None:
            raise unknown(f"{key}: weight", "edge attribute", wanted, names)
        numeric = [name for name, value in edges[0][2].items() if isinstance(value, Real)]
        say_weights_unused([name for name in numeric if fold(name) not in NOT_WEIGHTS], key)
        return None
    name = names[position]
    default = 1.0 if fold(name) == "weight" else None
    weights = np.array([_weight(edge, name, default, key) for edge in edges])
    if lacking := sum(name not in edge[2] for edge in edges):
        say(f"{key}: {lacking:,} of {len(edges):,} edges have no weight, and were given 1.")
    return weights


def say_weights_unused(names: list[str], key: str) -> None:
    if names:
        say(
            f"{key}: all edges weigh the same, though they carry {listed(names)}. "
            "Set `weight` to one of these, or to false."
        )


def _weight(edge: Any, name: object, default: float | None, key: str) -> float:
    source, target, data = edge
    value = data.get(name, default)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 <= number < math.inf:
        found = "missing" if value is None else quoted(value)
        raise InputError(
            f"{key}: {name!r} of the edge from {quoted(source)} to {quoted(target)} is {found}. "
            "Give every edge a finite number, 0 or more."
        )
    return number
