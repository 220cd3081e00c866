"""The diffusion approximation, for the models whose rates are constant or linear."""

import functools
import math
from typing import NamedTuple

import numpy as np

from countstat import _limits
from countstat._errors import warn
from countstat.models._chains import Particles
from countstat.models._forms import Exchange, Form
from countstat.sampling._aggregate import TotalsSampler
from countstat.sampling._batch import Sampler

# In mean lifetimes of a particle. A step h makes the variance of N too large by h/(2 - h).
_DEFAULT_STEP = 0.02
_COARSE_STEP = 0.2
_UNSTABLE_STEP = 2.0

# Below this mean, a Poisson number has a skewness above 0.2.
_FEWEST_PARTICLES = 25.0


class Diffusion(NamedTuple):
    sampler: Sampler
    step: float | None  # the longest step allowed; None where the result does not depend on it
    normals: float  # variates for each trajectory


@functools.singledispatch
def diffusion(form: Form, time: float, initial: int | None, step: float | None) -> Diffusion:
    raise ValueError(
        "method is 'langevin', which serves only ConstantRates and LinearRates, since other "
        "models' rates need not vary smoothly over many particles; use 'auto', which is exact"
    )


@diffusion.register
def _(form: Exchange, time: float, initial: int | None, step: float | None) -> Diffusion:
    _warn_of_light_traffic((form.rates + form.rates.T).sum(axis=1)[1:] * time)
    return Diffusion(TotalsSampler("langevin_exchange", (form.rates, time)), None, form.rates.size)


@diffusion.register
def _(form: Particles, time: float, initial: int | None, step: float | None) -> Diffusion:
    decay = math.fsum(form.loss)
    default = _DEFAULT_STEP / decay
    step = min(default, time) if step is None else step
    remedy = "give a larger step, or use method='aggregate', which is exact at any time"
    _limits.require_at_most("the number of steps", time / step, _limits.EVENTS, remedy)
    steps = max(math.ceil(time / step), 1)
    lifetimes = decay * time / steps
    if lifetimes >= _UNSTABLE_STEP:
        raise ValueError(
            f"step is {step:g}, and paths diverge from {_UNSTABLE_STEP / decay:.3g} on; give "
            f"{default:.3g}, or leave it out"
        )
    if lifetimes > _COARSE_STEP:
        warn(
            f"step is {step:g}, which makes the variance of the occupation "
            f"{lifetimes / (2 - lifetimes):.0%} too large; give {default:.3g}, or leave it out"
        )
    start = form.occupation if initial is None else initial
    end = start - (form.occupation - start) * math.expm1(-decay * time)
    if end < _FEWEST_PARTICLES:
        warn(
            f"the mean occupation is {end:.3g}, too small for the Langevin approximation, which "
            f"needs at least {_FEWEST_PARTICLES:g}; use method='auto', which is exact"
        )
    else:
        _warn_of_light_traffic((form.gain + form.loss * max(start, end))[1:] * time)
    sampler = TotalsSampler("langevin_particles", (form.gain, form.loss, initial, time, steps))
    return Diffusion(sampler, step, float(steps * len(form.gain)))


def _warn_of_light_traffic(jumps: np.ndarray) -> None:
    """`jumps` holds the mean number through each counted terminal."""
    for terminal in np.flatnonzero((jumps > 0) & (jumps < _FEWEST_PARTICLES))[:1]:
        warn(
            f"terminal {terminal + 1} sees {jumps[terminal]:.3g} jumps in this time, too few for "
            f"the Langevin approximation, which needs at least {_FEWEST_PARTICLES:g}; use "
            f"method='auto', which is exact"
        )
