"""Plain Mesa: an object for each person, exact in continuous time through `schedule_event`."""

import gc
from collections import Counter

import mesa

from suite import epidemic
from suite.epidemic import Figures
from suite.stopwatch import Stopwatch


class Person(mesa.Agent):
    def __init__(self, model: "Town") -> None:
        super().__init__(model)
        self.state = "S"
        self.contacts: list[Person] = []  # lighter than Mesa's `Network` space

    def meet_case(self) -> None:
        if self.state == "S":
            self._enter("E")
            latent = self.random.expovariate(1 / epidemic.LATENT_DAYS)
            self.model.schedule_event(self.fall_ill, after=latent)

    def fall_ill(self) -> None:
        self._enter("I")
        days_ill = self.random.expovariate(1 / epidemic.INFECTIOUS_DAYS)
        self.model.schedule_event(self.recover, after=days_ill)
        for contact in self.contacts:
            if contact.state == "S":
                meeting = self.random.expovariate(epidemic.EDGE_RATE)
                if meeting < days_ill:
                    self.model.schedule_event(contact.meet_case, after=meeting)

    def recover(self) -> None:
        self._enter("R")

    def _enter(self, state: str) -> None:
        self.model.counts[self.state] -= 1
        self.model.counts[state] += 1
        self.state = state


class Town(mesa.Model):
    def __init__(self, size: int, seed: int) -> None:
        super().__init__(rng=seed)
        self.counts = Counter(S=size)
        self.infectious_by_day = [epidemic.SEEDS]
        people = [Person(self) for _ in range(size)]
        for one, other in zip(*epidemic.random_edges(size, seed).tolist(), strict=True):
            people[one].contacts.append(people[other])
            people[other].contacts.append(people[one])
        for person in people[: epidemic.SEEDS]:
            person.fall_ill()

    def step(self) -> None:
        self.infectious_by_day.append(self.counts["I"])


def w1(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    gc.disable()  # as for EoN
    with stopwatch:
        town = Town(size, seed)
        town.run_until(epidemic.DAYS)
    return epidemic.course(size, town.counts["S"], town.infectious_by_day)
