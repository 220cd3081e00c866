"""The generating function of a process with states, by propagation in the core."""

import functools
import math
from dataclasses import replace

import numpy as np

from countstat import _limits, _validate
from countstat._typing import Bools, Floats, Ints
from countstat.models._chains import Island, Particles, Tabulated
from countstat.models._forms import Exchange, Form, Graph, log
from countstat.theory._finite._enumeration import (
    enumerate_counts,
    enumeration_work,
    few_endpoints,
)
from countstat.theory._finite._exchange_means import log_fates, log_streams
from countstat.theory._finite._generating import Complexes, Generating
from countstat.theory._finite._generating_poisson import PoissonSums
from countstat.theory._finite._lattice import Lattice
from countstat.theory._finite._paths import Paths, Window, certain
from countstat.theory._finite._support import Cuts, off_cosets

# The weight of the paths that leave a window, below which the next wider window loses nothing.
_LEAK = 1e-11
# Beyond it, a double cannot place a count within the width of the distribution.
_MOST_CYCLES = 1e30


class FiniteProcess(Generating):
    def __init__(self, paths: Paths) -> None:
        self._threads = _validate.thread_count(None)
        paths = paths.visited()
        self.lattice = Lattice(paths.counts)
        self._paths = own = self._prepared(paths)
        with np.errstate(over="ignore"):
            cycles = self.cycles(np.zeros(len(self.lattice.basis)))[1].sum()
        remedy = "give a shorter time, or use rate_function"
        _limits.require_at_most("the number of counted jumps", cycles, _MOST_CYCLES, remedy)
        self.cuts = Cuts(own.source, own.target, own.ungauged_counts(), own.starts, 1)

    def _prepared(self, paths: Paths) -> Paths:
        counts = self.lattice.split(paths.counts)[0]
        level = np.zeros((paths.size, counts.shape[1]), dtype=np.int64)
        paths.require_band(self._threads)
        return replace(paths, counts=counts, potentials=level).gauged()

    def _map(self, matrix: Ints) -> None:
        self._paths = self._paths.mapped(matrix)

    def log_moments(self, x: Floats) -> Floats:
        return self._paths.kernel.log_moments(x, self._threads)

    def characteristic(
        self, x: Floats, nodes: Ints, periods: Ints, spreads: Floats
    ) -> tuple[Complexes, Floats]:
        return self._paths.kernel.characteristic(x, nodes, periods, spreads, self._threads)

    def cycles(self, x: Floats) -> tuple[Ints, Floats]:
        closing = self._paths.counts.any(axis=1)
        return self._paths.counts[closing], np.exp(self._paths.kernel.log_fluxes(x)[closing])

    def impossible(self, points: Ints) -> Bools:
        return off_cosets(self._paths, points)

    def prefers_enumeration(self) -> bool:
        return few_endpoints(self._paths)

    def enumeration_work(self, point: Ints) -> float:
        return enumeration_work(self._paths, point)

    def enumerate(self, points: Ints) -> Floats:
        return enumerate_counts(lambda: self._paths, points)

    def _lost(self, other: Paths, x: Floats) -> float:
        """The share of the tilted weight that `other` lacks or adds, beyond rounding."""
        theirs, ours = other.kernel.log_moments(x[None], 1)[0], self.log_moments(x[None])[0]
        counts, fluxes = self.cycles(x)
        rounding = 1e-14 * (10 + abs(ours) + fluxes @ np.minimum(np.abs(counts @ x), 1))
        return -math.expm1(min(rounding - abs(theirs - ours), 0.0))


class _Table(FiniteProcess):
    def __init__(self, chain: Tabulated, time: float, log_initial: Floats) -> None:
        paths = Paths.of_chain(chain, chain.lowest, time, log_initial)
        super().__init__(paths)
        self._chain, self._time, self._warned = chain, time, False
        self._ends = paths.reached(paths.starts)[[0, -1]]

    def prefers_enumeration(self) -> bool:
        # Only a tilt shows whether a wall matters.
        return not any(self._chain.leaks) and super().prefers_enumeration()

    def warn_of_walls(self, x: Floats) -> None:
        weights = [0.0, 0.0]
        for side, leak in enumerate(self._chain.leaks):
            if leak and self._ends[side] and not self._warned:
                leaks = self._paths.log_leaks.copy()
                leaks[-side] = math.log(leak) + math.log(self._time)
                weights[side] = self._lost(replace(self._paths, log_leaks=leaks), x)
        if max(weights) > _LEAK:
            self._warned = True
            self._chain.warn_of_walls(*weights)


class _WarmIsland(FiniteProcess):
    """Above zero temperature every state can be reached, and so can every point of the lattice."""

    def __init__(self, island: Island, window: Window) -> None:
        super().__init__(window.paths())
        self.cuts, self._window = None, window
        self._counts_charge = island.conductances[0] == 0
        self._widen()

    def _widen(self) -> None:
        self._inner, self._paths = self._paths, self._prepared(self._window.wider())

    def impossible(self, points: Ints) -> Bools:
        return np.zeros(len(points), dtype=bool)

    def cover(self, point: Ints) -> None:
        charge = abs(int((point @ self.lattice.basis).sum()))
        if self._counts_charge and self._window.margin < charge + 2:
            self._window.margin = charge + 1
            self._paths = self._prepared(self._window.paths())
            self._widen()

    def widen_for(self, x: Floats) -> bool:
        if felt := self._lost(self._inner, x) > _LEAK:
            self._widen()
        return felt

    def enumerate(self, points: Ints) -> Floats:
        def wider() -> Paths:
            self._widen()
            return self._inner

        return enumerate_counts(wider, points)


@functools.singledispatch
def generating_function(form: Form, time: float, initial: int | None) -> Generating:
    """For a positive `time`, from a state in the encoding of `resolve_initial`."""
    raise NotImplementedError(type(form))


@generating_function.register
def _(form: Exchange, time: float, initial: int | None) -> Generating:
    return PoissonSums(log(form.rates) + math.log(time))


@generating_function.register
def _(form: Particles, time: float, initial: int | None) -> Generating:
    means = log_streams(form, time, stationary=initial is None) + math.log(time)
    total = float(form.loss.sum())
    fates = log(form.loss) + math.log(time) + log_fates(total, time)[0]
    fates[0] = np.logaddexp(fates[0], -min(total * time, 1e300))
    return PoissonSums(means, initial or 0, fates)


@generating_function.register
def _(form: Island, time: float, initial: int | None) -> Generating:
    window = Window(form, time, initial)
    return FiniteProcess(window.closed()) if math.isinf(form.beta) else _WarmIsland(form, window)


@generating_function.register
def _(form: Tabulated, time: float, initial: int | None) -> Generating:
    if initial is not None:
        return _Table(form, time, certain(len(form.gain), initial - form.lowest))
    states, logarithms = form.log_stationary(math.inf)
    weights = np.full(len(form.gain), -np.inf)
    weights[states - form.lowest] = logarithms
    return _Table(form, time, weights)


@generating_function.register
def _(form: Graph, time: float, initial: int | None) -> Generating:
    if initial is not None:
        return FiniteProcess(Paths.of_graph(form, time, certain(len(form.states), initial)))
    from countstat.theory._solvers import solver

    return FiniteProcess(Paths.of_graph(form, time, log(solver(form).stationary()[1])))
