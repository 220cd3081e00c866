"""Gillespie's method: hands each form to its engine, and widens a chain's table as paths need."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from countstat import _core, _limits
from countstat._typing import Floats, Ints
from countstat.models._chains import Particles, require_states
from countstat.models._forms import Chain, Exchange, Form, Graph
from countstat.sampling._batch import Batch, Progress
from countstat.sampling._events import DEPTH, stationary_probabilities
from countstat.sampling._rates import leaking_walls, rate_tables

# How far a chain's first table reaches past the stationary states, and past a given state. In
# blockade one state has all the probability, but the jumps are to its neighbours.
_STATIONARY_MARGIN = 32
_INITIAL_MARGIN = 1024


@dataclass(frozen=True, eq=False)
class GillespieSampler(ABC):
    """The state `first_state + k` starts a run with the weight `weights[k]`."""

    time: float
    first_state: int
    weights: Floats

    @abstractmethod
    def _process(self) -> "_core.gillespie.Process": ...

    def _start(self) -> "_core.gillespie.Start":
        return _core.gillespie.weighted_start(self.first_state, self.weights)

    def sample(
        self, seed: int, first: int, count: int, threads: int, progress: Progress | None
    ) -> Batch:
        run = self._process(), self._start(), self.time, seed
        return Batch(*_core.gillespie.sample(*run, first, count, threads, progress))

    def record(self, seed: int, events: int) -> tuple[Floats, Ints, Ints]:
        """The times, states and counts of trajectory 0, after `sample` has counted its jumps."""
        return _core.gillespie.record(self._process(), self._start(), self.time, seed, events + 1)


@dataclass(frozen=True, eq=False)
class _GraphSampler(GillespieSampler):
    graph: Graph

    def _process(self) -> "_core.gillespie.Process":
        graph, states = self.graph, len(self.graph.states)
        size = (len(graph.rates) + states) * (80.0 + 12 * graph.counted)
        _limits.require_memory("the table of jumps", size, "use a smaller network")
        return _core.gillespie.graph(states, graph.source, graph.target, graph.rates, graph.counts)


@dataclass(frozen=True, eq=False)
class _ParticleSampler(GillespieSampler):
    particles: Particles
    stationary: bool

    def _process(self) -> "_core.gillespie.Process":
        return _core.gillespie.particles(self.particles.gain, self.particles.loss)

    def _start(self) -> "_core.gillespie.Start":
        if self.stationary:
            return _core.gillespie.poisson_start(self.particles.occupation)
        return super()._start()


@dataclass(frozen=True, eq=False)
class _ChainSampler(GillespieSampler):
    """When a path leaves the table, the call starts again with a wider one.

    A jump depends on the rates of its own state alone, so that changes no count. A wall with
    dropped rates stays out of the table until a path reaches it, which is how that is noticed.
    """

    chain: Chain
    window: tuple[int, int]

    def _process(self) -> "_core.gillespie.Process":
        lowest, highest = self.window
        require_states(highest - lowest + 1, self.chain.counted + 1)
        return _core.gillespie.chain(*rate_tables(self.chain, lowest, highest), lowest)

    def sample(
        self, seed: int, first: int, count: int, threads: int, progress: Progress | None
    ) -> Batch:
        try:
            batch = super().sample(seed, first, count, threads, progress)
        except _core.gillespie.Uncovered as left:
            wider = self._widened(*left.args)
        else:
            lowest, highest = self.window
            walls = (wall for wall in leaking_walls(self.chain) if lowest <= wall <= highest)
            return replace(batch, walls=frozenset(walls))
        return wider.sample(seed, first, count, threads, progress)

    def record(self, seed: int, events: int) -> tuple[Floats, Ints, Ints]:
        try:
            return super().record(seed, events)
        except _core.gillespie.Uncovered as left:
            wider = self._widened(*left.args)
        return wider.record(seed, events)

    def _widened(self, state: int) -> Self:
        lowest, highest = self.window
        width = highest - lowest + 1
        reach = max(min(3 * width, _limits.STATES - width - 1), 0)
        if state < lowest:
            lowest = _clip(self.chain, state - reach, state)[0]
        else:
            highest = _clip(self.chain, state, state + reach)[1]
        return replace(self, window=(min(lowest, state), max(highest, state)))


def _clip(chain: Chain, lowest: int, highest: int) -> tuple[int, int]:
    """The part of a window that is within the chain and off its leaking walls; it may be empty."""
    (bottom, top), walls = chain.bounds, leaking_walls(chain)
    lowest = int(max(lowest, bottom + (bottom in walls)))
    return lowest, int(max(min(highest, top - (top in walls)), lowest - 1))


@functools.singledispatch
def gillespie_sampler(form: Form, time: float, initial: int | None) -> GillespieSampler:
    """Takes every jump, from `initial` or else from the stationary state."""
    raise NotImplementedError(type(form))


@gillespie_sampler.register
def _(form: Exchange, time: float, initial: int | None) -> GillespieSampler:
    return _GraphSampler(time, 0, np.ones(1), form.graph())


@gillespie_sampler.register
def _(form: Graph, time: float, initial: int | None) -> GillespieSampler:
    weights = stationary_probabilities(form) if initial is None else np.ones(1)
    return _GraphSampler(time, initial or 0, weights, form)


@gillespie_sampler.register
def _(form: Particles, time: float, initial: int | None) -> GillespieSampler:
    what, remedy = "the rate at which particles leave", "use a smaller unit of time"
    _limits.require_at_most(what, (initial or 0) * float(form.loss.sum()), 1e303, remedy)
    return _ParticleSampler(time, initial or 0, np.ones(1), form, initial is None)


@gillespie_sampler.register
def _(form: Chain, time: float, initial: int | None) -> GillespieSampler:
    if initial is None:
        states, logarithms = form.log_stationary(DEPTH)
        first, last = np.flatnonzero(logarithms > -DEPTH)[[0, -1]]
        lowest, weights = int(states[first]), np.exp(logarithms[first : last + 1])
        margin = _STATIONARY_MARGIN
    else:
        lowest, weights, margin = initial, np.ones(1), _INITIAL_MARGIN
    window = _clip(form, lowest - margin, lowest + len(weights) - 1 + margin)
    return _ChainSampler(time, lowest, weights, form, window)
