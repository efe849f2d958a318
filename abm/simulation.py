"""A run that can be looked at and acted on at any moment: what Mesa's model is built on."""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abm import state
from abm.changing import check_same_people, may_withdraw, wound_down
from abm.driver import Driver
from abm.kernel import entry
from abm.kernel import world as kinds
from abm.kernel.events import EVENTS_A_MOVE
from abm.kernel.world import World
from abm.networks.editing import Editor
from brote.common.errors import InputError
from brote.declaration.declaration import Declaration
from brote.declaration.policies import MAX_DAYS
from brote.declaration.rates import rates_for

Entry = tuple[float, int, int, int, int, int, bool]  # of the log
_read_entry = struct.Struct("diibBB?").unpack_from  # several times as fast as NumPy
_ENTRY_BYTES = kinds.MOVE.itemsize


class Simulation(Driver):
    """With `histories` it keeps what users' rules read: see `Personal`."""

    def __init__(
        self,
        declaration: Declaration,
        seed: int,
        run: int = 0,
        logging: int = kinds.LOG_NOTHING,
        histories: bool = False,
    ) -> None:
        self._logging, self._histories = logging, histories
        self._calm_until = 0.0  # until then, `advance` would only call the kernel
        super().__init__(declaration, seed, run)
        self._editor = Editor()
        self._stale: list[Any] = []  # people whose next contact is to be drawn anew
        self.moved_by_hand: set[tuple[int, int]] = set()  # from and to
        self.takes_tests = declaration.testing is not None
        self._vaccinated: int | None = None  # where the doses so far have led
        self._read = len(self.log())

    def advance(self, until: float, pausing: bool = False) -> None:
        """If `pausing`, it stops once all is done that is due when the log gets an entry."""
        if self._stale:
            self._redraw_contacts()
        if until > self.world.run["horizon"]:
            self._lengthen(until)
        if until > self.time and self.declaration.schedule.has_triggers:
            self._follow_schedule()  # people may have been moved by hand since the day began
        while True:
            self._run_to(self._next_stop(until), pausing)
            if self.time >= until or (pausing and self._read < self._logged[0]):
                return

    def entries(self, end: Callable[[], float], keep: bool) -> Iterator[Entry]:
        """Runs on to `end()`, which may change meanwhile, and stops to give each entry of the log
        at its time. The log is emptied as it goes, unless it is kept."""
        while True:
            while (index := self._read) < self._logged[0]:
                self._read = index + 1
                yield _read_entry(self._log_bytes, index * _ENTRY_BYTES)
            if not keep:
                self._read = self._logged[0] = 0
            if (until := end()) <= self.time:
                return
            if until < self._calm_until and not self._stale:
                self._run_kernel(until, True)  # the short way, for a call after every event
            else:
                self.advance(until, True)
                self._calm_until = min(math.ceil(self.time), self._next_switch)

    def quarantined(self) -> int:
        self._command(entry.COUNT_FLAGS)
        rows, row = self.world.rows, self.world.run["row"]
        return int(rows.flagged[row].sum() + rows.passing[row].sum())

    def is_flagged(self, person: int) -> bool:
        if self.world.people["flags"][person] & kinds.FLAGGED:
            return True
        passing = self.world.rules.policy["passing_flags"]
        return bool(passing and self._command(entry.IS_FLAGGED, begin=person))

    def flagged(self) -> Any:
        """[person]"""
        if self.world.rules.policy["passing_flags"]:
            self._act(entry.IS_FLAGGED, np.arange(self.declaration.size), 0)
            return self.world.chosen["value"][: self.declaration.size] > 0
        return (self.world.people["flags"] & kinds.FLAGGED) > 0

    # `who` is one person's number, or an array of different ones.

    def move(self, who: Any, new_state: int) -> None:
        states = self.world.people["state"][who]
        origins = [states] if isinstance(who, int) else np.unique(states)
        self.moved_by_hand.update((int(origin), new_state) for origin in origins)
        self._act(entry.MOVE, who, EVENTS_A_MOVE, new_state=new_state)

    def order(self, who: Any, days: Any) -> None:
        self.world = state.with_clocks(self._world)
        self._act(entry.ORDER, who, 2, days)

    def release(self, who: Any) -> None:
        if len(self._world.clocks):
            self._act(entry.RELEASE, who, 1)

    def test(self, who: Any) -> None:
        """Takes samples in this order, while the day's tests last."""
        run, limit = self.world.run, self.world.rules.policy["test_limit"]
        if run["tests_left"] >= limit + 1:  # this morning knew no such limit
            run["tests_left"] = max(limit - self.world.rows.tests[run["row"]].sum(), 0)
        self._act(entry.TEST, who, 1)
        self.advance(self.time)  # results that have no delay

    def personal_factors(self, kind: str) -> Any:
        """[person]: "susceptibility" or "infectiousness". Whoever writes to it must then call
        `bound_susceptibility` or `follow_infectiousness`."""
        if not len(getattr(self.world.personal, kind)):
            personal = self.world.personal._replace(**{kind: np.ones(self.declaration.size)})
            self.world = self.world._replace(personal=personal)
        return getattr(self.world.personal, kind)

    def bound_susceptibility(self, highest: float) -> None:
        """A power of 2, so that it seldom changes, and variants tend to share it."""
        bound = 2.0 ** math.ceil(math.log2(max(highest, 1)))
        if bound != self.world.run["susceptibility_bound"]:
            self.world.run["susceptibility_bound"] = bound
            self._stale.append(np.flatnonzero(self.world.people["contact_rate"]))

    def follow_infectiousness(self, who: Any) -> None:
        if not isinstance(who, int):
            infectious = self.world.rules.stages["beta"].any(axis=0)
            who = who[infectious[self.world.personal.states[who]]]
        self._act(entry.FOLLOW_RATE, who, 1)

    @property
    def has_own_contacts(self) -> bool:
        """Once edges have changed. Until then other runs may share the arrays."""
        return len(self.world.contacts.slot_layers) > 0

    def set_edges(self, layer: int, sources: Any, targets: Any, weights: Any) -> Any:
        """See `Editor.set_edges`."""
        widest = self._editor.widest
        contacts, existed, changed = self._editor.set_edges(
            self.world.contacts, layer, sources, targets, weights
        )
        if contacts is not self.world.contacts:
            self.world = self.world._replace(contacts=contacts)
        self._burst += 2 * (self._editor.widest - widest)
        self._stale.append(sources[changed])
        return existed

    def log(self) -> Any:
        return self.world.log[: self.world.run["logged"]]

    def redeclare(self, declaration: Declaration) -> None:
        """Goes on from here under other rates, policies or interventions.

        The factor that met a target R0 stays, or it would undo the change.
        """
        check_same_people(self.declaration, declaration)
        if (scale := self.declaration.transmission_scale) != declaration.transmission_scale:
            declaration = replace(declaration, transmission_scale=scale)
        self.takes_tests = declaration.testing is not None
        if self.time > 0:
            declaration = self._hand_over(declaration)
        history = self.world.rows.counts[: math.ceil(self.time)].sum(axis=1)
        self._triggered = self._triggered_yesterday = declaration.schedule.triggered_after(history)
        had_tests = bool(self.declaration.testing and self.declaration.testing.rate)
        self.declaration = declaration
        self.world = state.with_needs(self.world, declaration)
        self.world = self.world._replace(
            scratch=state.new_scratch(declaration, self.world.contacts)
        )
        self._follow_schedule(afresh=True)
        run = self.world.run
        if not had_tests and self.time < run["row"]:  # this morning knew no limit
            used = self.world.rows.tests[run["row"]].sum()
            run["tests_left"] = max(self.world.rules.policy["test_limit"] - used, 0)

    def __getstate__(self) -> dict[str, Any]:
        pinned = dict.fromkeys(
            ["_address", "_pinned", "_dispatch", "_log_bytes", "_logged", "states"]
        )
        return vars(self) | pinned | {"_world": state.packed(self.world)}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        for name, value in saved.items():
            setattr(self, name, value)
        self._pin(state.unpacked(self._world, self.declaration))

    def _equipped(self, world: World) -> World:
        world.run["watched"], world.run["logging"] = True, self._logging
        return state.with_histories(world, self.declaration) if self._histories else world

    def _follow_schedule(self, afresh: bool = False) -> None:
        self._calm_until = 0.0
        super()._follow_schedule(afresh)

    def _pin(self, world: World) -> None:
        super()._pin(world)
        # For one number at a time, these views are ten times as quick as NumPy.
        self._log_bytes, self._logged = world.log.view(np.uint8).data, world.run.base["logged"].data
        self.states = world.personal.states.data

    def _hand_over(self, new: Declaration) -> Declaration:
        """Settles what the policies so far have left under way."""
        old = self.declaration
        if may_withdraw(old) and not may_withdraw(new) and len(self.world.clocks):
            self._make_room(old.size, 0)
            self._command(entry.END_WITHDRAWALS)
        if old.vaccination and self.world.doses_given.any():
            self._vaccinated = old.vaccination.destination
        if new.vaccination and self._vaccinated in new.vaccination.origins:
            self.world.doses_given[:] = 0  # a further dose has a coverage of its own
            self._vaccinated = None
        if old.testing and not new.testing:
            return replace(
                new, testing=wound_down(old.testing, rates_for(old, self._active, self.time))
            )
        return new

    def _act(self, code: int, who: Any, events: int, days: Any = 0.0, new_state: int = 0) -> None:
        """A command on one person or many, for each of whom it queues at most `events`."""
        count = 1 if isinstance(who, int) else len(who)
        self._make_room(events * count, count if code == entry.MOVE else 0)
        if isinstance(who, int):
            self._dispatch(self._address, code, days, new_state, who, 0, 0)
            return
        if count > len(self.world.chosen):
            self.world = self.world._replace(chosen=np.empty(2 * count, kinds.CHOSEN))
        chosen = self.world.chosen[:count]
        chosen["person"], chosen["value"] = who, days
        self._command(entry.FOR_CHOSEN, state=new_state, end=count, n=code)

    def _redraw_contacts(self) -> None:
        """Once, however many changes there were, and so whatever their order."""
        stale, self._stale = np.concatenate(self._stale), []
        self._act(entry.REDRAW, np.unique(stale[self.world.people["contact_rate"][stale] > 0]), 1)

    def _lengthen(self, until: float) -> None:
        if until > MAX_DAYS:
            raise InputError(f"days: a run is limited to {MAX_DAYS:,} days. Stop it sooner.")
        last = float(self.world.run["horizon"])
        self._days = max(math.ceil(until), int(2 * last))
        if self.declaration.varies:  # waits that end past the last day are not yet in days
            self._follow_schedule(afresh=True)
        self.world = state.with_days(self.world, self._days)
        self._make_room((EVENTS_A_MOVE + 2) * self.declaration.size, 0)
        self._command(entry.LENGTHEN, time=last)
