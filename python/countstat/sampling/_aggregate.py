"""Exact samples of the totals, drawn without following every jump."""

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from countstat import _core
from countstat._errors import NoStationaryStateError
from countstat.models._chains import Particles
from countstat.models._forms import Chain, Exchange, Form
from countstat.sampling._aggregate_table import table_range
from countstat.sampling._batch import Batch, Progress, Sampler
from countstat.sampling._events import DEPTH
from countstat.sampling._rates import leaking_walls, rate_tables

# The states within exp(-_COMMON) of the peak span three standard deviations on each side.
_COMMON = 4.5


@dataclass(frozen=True, eq=False)
class TotalsSampler:
    """A function of `_core.aggregate`, by name so that it pickles, and its leading arguments."""

    function: str
    arguments: tuple[Any, ...]
    walls: tuple[int, ...] = ()  # the ends of the table that have dropped rates

    def sample(
        self, seed: int, first: int, count: int, threads: int, progress: Progress | None
    ) -> Batch:
        draw = getattr(_core.aggregate, self.function)
        request = _core.aggregate.Request(seed, first, count, threads, progress)
        z, final, visited = draw(request, *self.arguments)
        reached = frozenset(wall for wall in self.walls if visited[0] <= wall <= visited[1])
        return Batch(z, final, None, reached)


@functools.singledispatch
def aggregate_sampler(form: Form, time: float, initial: int | None) -> Sampler:
    raise ValueError(
        "method is 'aggregate', which serves constant rates, linear rates, tunnel junctions and "
        "birth-death chains, but not a general network; use 'gillespie' or 'auto'"
    )


@aggregate_sampler.register
def _(form: Exchange, time: float, initial: int | None) -> Sampler:
    return TotalsSampler("exchange", (form.rates, time))


@aggregate_sampler.register
def _(form: Particles, time: float, initial: int | None) -> Sampler:
    return TotalsSampler("particles", (form.gain, form.loss, initial, time))


@aggregate_sampler.register
def _(form: Chain, time: float, initial: int | None) -> Sampler:
    lowest, highest = table_range(form, time, initial)
    start = np.zeros(highest - lowest + 1)
    if initial is None:
        states, weights = form.log_stationary(DEPTH)
        start[states - lowest] = np.exp(weights)
    else:
        start[initial - lowest] = 1.0
    arguments = (*rate_tables(form, lowest, highest), start, lowest, time)
    return TotalsSampler("chain", arguments, leaking_walls(form))


@functools.singledispatch
def aggregate_cost(form: Form, initial: int | None) -> float:
    """The number of Gillespie jumps that take as long as one aggregate trajectory."""
    return math.inf


@aggregate_cost.register
def _(form: Exchange, initial: int | None) -> float:
    return 2.0 * int(np.count_nonzero(form.rates))


@aggregate_cost.register
def _(form: Particles, initial: int | None) -> float:
    return 4.0 * len(form.gain)


@aggregate_cost.register
def _(form: Chain, initial: int | None) -> float:
    width, distance = 16.0, 0
    with contextlib.suppress(NoStationaryStateError):
        states, weights = form.log_stationary(_COMMON)
        width = float((weights > weights.max() - _COMMON).sum())
        distance = 0 if initial is None else abs(initial - int(states[np.argmax(weights)]))
    return 200 + width * (200 + 60 * (form.counted + 1) + 1.5 * width) + 20 * distance
