"""The operations of SPARQL Update."""

from typing import Literal, NamedTuple

from quintstore_query.algebra import Apply, Constant, Expression, Query, Term


class Quad(NamedTuple):
    """One statement of a template. A blank node is a variable that the solutions lack."""

    graph: Term | None
    subject: Term
    predicate: Term
    object: Term
    location: Expression | None
    interval: Expression | None
    per_statement: bool  # it is written with five terms

    @property
    def terms(self) -> tuple[Term | None, ...]:
        return self.subject, self.predicate, self.object, self.graph


class Modify(NamedTuple):
    """DELETE and INSERT, in all their forms."""

    deleted: tuple[Quad, ...]
    inserted: tuple[Quad, ...]
    where: Query
    is_data: bool = False
    graph: Constant | None = None  # of WITH

    @property
    def reads(self) -> bool:
        """Whether it may read the store. DATA does so only for the place or the life span of an entity."""
        slots = (each for quad in (*self.deleted, *self.inserted) for each in (quad.location, quad.interval) if each)
        return not self.is_data or not all(map(_is_spelt_out, slots))


class Clear(NamedTuple):
    """CLEAR and DROP, which are the same, as a graph exists only while it has statements."""

    target: Constant | Literal["DEFAULT", "NAMED", "ALL"]


class Transfer(NamedTuple):
    """None stands for the unnamed graph."""

    verb: Literal["ADD", "COPY", "MOVE"]
    source: Constant | None
    target: Constant | None
    silent: bool


def _is_spelt_out(slot: Expression) -> bool:
    if not isinstance(slot, Apply) or not all(isinstance(each, Constant) for each in slot.arguments):
        return False
    return (slot.name, len(slot.arguments)) in (("place", 2), ("interval", 2), ("date", 1))


Operation = Modify | Clear | Transfer
