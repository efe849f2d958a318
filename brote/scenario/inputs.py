"""The files and graphs that a scenario names. Each is read once, and travels with the scenario."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from brote.scenario import layer_schema, schema
from mean_field.edges import EdgeList
from mean_field.errors import InputError

T = TypeVar("T")


class Inputs:
    """The readers are imported late because they bring pandas, which most scenarios never need."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def copy(self) -> "Inputs":
        """For a derived scenario, whose own additions must not pile up in this one."""
        other = Inputs()
        other._known = dict(self._known)
        return other

    def once(self, identity: Hashable, make: Callable[[], T]) -> T:
        if identity not in self._known:
            self._known[identity] = make()
        known: T = self._known[identity]
        return known

    def network(self, key: str, layer: layer_schema.File | layer_schema.Graph) -> EdgeList:
        if isinstance(layer, layer_schema.Graph):
            return self._read(key, (layer.graph, layer.weight), lambda: _from_graph(layer))
        options = layer.model_dump(exclude={"kind", "share", "path"})
        options |= {"timed": layer.timed is not None, "nodes": layer.nodes and Path(layer.nodes)}

        def read() -> EdgeList:
            from brote.readers.networks import read_network

            return read_network(Path(layer.path), **options)

        return self._read(key, (layer.path, repr(options)), read)

    def matrix(self, key: str, file: layer_schema.DataFile) -> Any:
        from brote.readers.demography import read_matrix

        return self._read(key, repr(file), lambda: read_matrix(Path(file.path), where=file.where))

    def group_sizes(self, file: schema.GroupsFile) -> Any:
        from brote.readers.demography import read_group_sizes

        return self._read(
            "population.groups_file",
            repr(file),
            lambda: read_group_sizes(Path(file.path), where=file.where, column=file.column),
        )

    def _read(self, key: str, identity: Hashable, read: Callable[[], T]) -> T:
        try:
            return self.once(identity, read)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None


def _from_graph(layer: layer_schema.Graph) -> EdgeList:
    from brote.readers.networks import from_networkx

    if not hasattr(layer.graph, "is_directed"):
        raise InputError('`graph` must be a NetworkX graph. In a file, use kind = "file" and path.')
    return from_networkx(layer.graph, weight=layer.weight)
