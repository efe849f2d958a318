"""What both engines return: one row a day, from the initial state on."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from mean_field.declaration import Declaration

Counts = NDArray[Any]  # whole numbers from agents, fractions from equations


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Levels are those at the row's moment. Flows are since the row before, and 0 in row 0."""

    counts: Counts  # [day, group, state], a level
    entries: Counts  # [day, group, state], a flow
    quarantined: Counts  # [day, group], a level
    turned_away: Counts | None = None  # [day, group, state], a flow: found that state's beds full
    tests: Counts | None = None  # [day, group], a flow
    positives: Counts | None = None  # [day, group], a flow: results, on the day that they come
    traced: Counts | None = None  # [day, group], a flow: contacts reached, whether they obey or not
    quarantine_days: Counts | None = None  # [day, group], a flow: person-days under any flag

    def columns(self, declaration: Declaration, by_group: bool = False) -> dict[str, Counts]:
        """The result table's columns, each indexed by day, or by day and group."""
        states = declaration.states
        counts, entries = self.counts, self.entries
        if not by_group:
            counts, entries = counts.sum(axis=1), entries.sum(axis=1)
        columns = {state: counts[..., i] for i, state in enumerate(states)}
        columns |= {f"new_{state}": entries[..., i] for i, state in enumerate(states)}
        others = {"quarantined": self.quarantined}
        if self.turned_away is not None:
            for i in declaration.limited_states:
                others[f"turned_away_{states[i]}"] = self.turned_away[..., i]
        for name in ("tests", "positives", "traced", "quarantine_days"):
            if declaration.testing and getattr(self, name) is not None:
                others[name] = getattr(self, name)
        return columns | {name: x if by_group else x.sum(axis=1) for name, x in others.items()}
