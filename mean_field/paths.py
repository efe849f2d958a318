"""Where a person can go from each state."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mean_field.declaration import Declaration, reachable


class Route(NamedTuple):
    """One way in which a move can end, given the beds."""

    full: tuple[int, ...]  # the states that turned the person away
    end: int
    share: float  # of those whom all of `full` turned away


def routes(declaration: Declaration, origin: int, destination: int) -> Iterator[Route]:
    yield Route((), destination, 1.0)
    if destination != origin and destination in declaration.capacity:
        for fate, share in declaration.capacity[destination].overflow.items():
            for route in routes(declaration, origin, fate):
                yield Route((destination, *route.full), route.end, share * route.share)


def steps(declaration: Declaration) -> set[tuple[int, int]]:
    """Every change of state that can happen."""
    moves = [(move.origin, move.destination) for move in declaration.transitions]
    moves += [(move.origin, move.destination) for move in declaration.infections]
    if vaccination := declaration.vaccination:
        moves += [(origin, vaccination.destination) for origin in vaccination.origins]
    return {(a, route.end) for a, b in moves for route in routes(declaration, a, b)}


def after(declaration: Declaration, states: Iterable[int]) -> set[int]:
    """These states, and all that can follow them."""
    return reachable(set(states), steps(declaration))


def before(declaration: Declaration, states: Iterable[int]) -> set[int]:
    """These states, and all that can lead to them."""
    return reachable(set(states), {(b, a) for a, b in steps(declaration)})


def has_reinfection(declaration: Declaration) -> bool:
    """Whether someone who was infected, or is infectious, can be infected."""
    infected = {move.destination for move in declaration.infections}
    later = after(declaration, infected.union(declaration.infectious_states))
    return not later.isdisjoint(declaration.susceptible_states)
