"""A set of graphs, as the services name it to each other."""

from typing import NamedTuple

from quintstore_core.wire.v1.index_pb2 import GraphSet


class Graphs(NamedTuple):
    names: frozenset[bytes] = frozenset()  # their keys
    unnamed: bool = False
    all_named: bool = False

    @classmethod
    def read(cls, message: GraphSet) -> "Graphs":
        return cls(frozenset(message.names), message.unnamed, message.all_named)

    @classmethod
    def one(cls, key: bytes) -> "Graphs":
        """An empty key stands for the unnamed graph."""
        return cls(frozenset([key])) if key else UNNAMED_GRAPH

    def __bool__(self) -> bool:
        return bool(self.names or self.unnamed or self.all_named)

    def message(self) -> GraphSet:
        return GraphSet(names=sorted(self.names), unnamed=self.unnamed, all_named=self.all_named)

    def united(self, other: "Graphs") -> "Graphs":
        return Graphs(self.names | other.names, self.unnamed or other.unnamed, self.all_named or other.all_named)


NO_GRAPHS, UNNAMED_GRAPH, NAMED_GRAPHS = Graphs(), Graphs(unnamed=True), Graphs(all_named=True)
ALL_GRAPHS = UNNAMED_GRAPH.united(NAMED_GRAPHS)
