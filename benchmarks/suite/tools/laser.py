"""LASER: Numba, with daily steps and waits rounded to whole days."""

from laser.core import PropertySet, distributions
from laser.core.utils import grid
from laser.generic import SEIR, Model

from suite import epidemic
from suite.epidemic import Figures
from suite.stopwatch import Stopwatch


def w2(size: int, seed: int, stopwatch: Stopwatch) -> Figures:
    with stopwatch:
        place = grid(M=1, N=1, population_fn=lambda *_: size)
        place["S"], place["I"] = size - epidemic.SEEDS, epidemic.SEEDS
        settings = {"nticks": epidemic.DAYS, "beta": epidemic.MIXING_RATE, "seed": seed}
        model = Model(place, PropertySet(settings))
        latent = distributions.exponential(epidemic.LATENT_DAYS)
        infectious = distributions.exponential(epidemic.INFECTIOUS_DAYS)
        # They are made in the order in which they share out the people, but step in another.
        susceptible, recovered = SEIR.Susceptible(model), SEIR.Recovered(model)
        exposed = SEIR.Exposed(model, latent, infectious)
        ill = SEIR.Infectious(model, infectious)
        model.components = [susceptible, recovered, ill, exposed, SEIR.Transmission(model, latent)]
        model.run()
    return epidemic.course(size, model.nodes.S[-1, 0], model.nodes.I[:, 0])
