"""Exact theory of a finite network, by sparse elimination."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from countstat import _core, _limits, _monomials, _validate
from countstat._typing import Floats, Ints
from countstat.models._cycles import SpanningForest, log_quotient, pair_jumps
from countstat.models._forms import Graph
from countstat.theory._graph_classes import recurrent_part
from countstat.theory._solver import Eigenstate, Solver

# The products of two monomials that one series may take.
_MOST_PRODUCTS = 250_000_000


class GraphSolver(Solver):
    """Everything is computed on the closed class, where a stationary run stays."""

    def __init__(self, graph: Graph) -> None:
        self._whole = graph

    @functools.cached_property
    def _recurrent(self) -> tuple[Ints, Graph]:
        return recurrent_part(self._whole)

    @property
    def part(self) -> Graph:
        """The closed class."""
        return self._recurrent[1]

    @functools.cached_property
    def _prepared(self) -> "_core.network.Graph":
        part = self.part
        return _core.network.Graph(
            len(part.states), part.source, part.target, part.rates, part.counts
        )

    def log_probabilities(self) -> Floats:
        """The logarithms of the stationary probabilities of the states of `part`."""
        return self._prepared.log_probabilities()

    def stationary(self) -> tuple[NDArray[Any], Floats]:
        probabilities = np.zeros(len(self._whole.states))
        probabilities[self._recurrent[0]] = self._prepared.probabilities()
        return self._whole.labels, probabilities

    def cgf(self, lam: Floats, method: str, threads: int) -> Floats:
        values = self._prepared.cgf(lam, method == "power", threads)
        if not np.isfinite(values).all():
            raise _beyond_range("Q", lam[np.argmin(np.isfinite(values))])
        return values

    def eigenstate(self, lam: Floats, method: str) -> Eigenstate:
        cgf, right, left, iterations, residual = self._prepared.eigenstate(lam, method == "power")
        if not (math.isfinite(cgf) and np.isfinite(left).all()):
            raise _beyond_range("the left eigenvector" if math.isfinite(cgf) else "Q", lam)
        states, right, left = map(_validate.frozen, (self.part.labels, right, left))
        return Eigenstate(cgf, states, right, left, iterations, residual)

    def taylor(self, order: int) -> Floats:
        return self.series(np.zeros((1, self._whole.counted)), order, threads=1)[0]

    def response_taylor(self, order: int) -> Floats:
        return self.series(np.zeros((1, self._whole.counted)), order, threads=1, response=True)[0]

    def series(self, shifts: Floats, order: int, threads: int, *, response: bool = False) -> Floats:
        """The Taylor coefficients with each rate times `exp(shift.counts/2)`, for each shift."""
        variables = self._whole.counted * (2 if response else 1)
        terms, products = (_monomials.count(k * variables, order) for k in (1, 2))
        what = f"the number of products in a series of order {order}"
        _limits.require_at_most(what, products, _MOST_PRODUCTS, "give a lower order")
        vectors = min(threads, len(shifts)) * len(self.part.states)
        size = 8.0 * products + terms * (32.0 * vectors + 16.0 * len(shifts))
        _limits.require_memory(f"a series of order {order}", size, "give a lower order")
        coefficients = self._prepared.taylor(shifts, max(order, 1), response, threads)
        if not np.isfinite(coefficients).all():
            raise ValueError(
                f"a cumulant of order {order} or less is beyond the range of floating-point "
                f"numbers; give a lower order, smaller affinities or a smaller unit of time"
            )
        return coefficients.reshape(len(shifts), max(terms, variables + 1))[:, :terms]

    def noise_spectrum(self, omega: Floats, threads: int) -> Floats:
        """`S` of shape `(k, m, m)` for `omega` of shape `(k,)`."""
        counted = self._whole.counted
        return self._prepared.noise_spectrum(omega, threads).reshape(-1, counted, counted)

    def operator_asymmetry(self, affinities: Floats, lam: Floats) -> float:
        part, links = self.part, pair_jumps(self.part)
        if not links.backward.all():
            return math.inf
        size = len(part.states)
        steps = log_quotient(links.forward, links.backward) - links.counts @ affinities
        log_m = SpanningForest(size, links.source, links.target).potential(steps)

        def log_elements(row: Ints, column: Ints, logs: Floats) -> Floats:
            keys, key = np.unique(row * size + column, return_inverse=True)
            sums = np.full(len(keys), -np.inf)
            np.logaddexp.at(sums, key, logs)
            return sums

        source, target, logs = part.source, part.target, np.log(part.rates)
        similar = logs - part.counts @ lam + (log_m[source] - log_m[target])
        mirrored = logs - part.counts @ (affinities - lam)
        difference = log_elements(target, source, similar) - log_elements(source, target, mirrored)
        return float(np.abs(difference).max(initial=0.0))

    def flux_entropy_production(self) -> float:
        return self._prepared.entropy_production()


def graph_taylor_grid(graph: Graph, shifts: Floats, order: int, threads: int) -> Floats:
    """`taylor(order)` as `[point, monomial]`, with each rate times `exp(shift.counts/2)`."""
    return GraphSolver(graph).series(shifts, order, threads)


def _beyond_range(what: str, lam: Floats) -> ValueError:
    return ValueError(
        f"lam is {_validate.show(lam)}, where {what} is beyond the range of floating-point "
        f"numbers; give a smaller |lam|"
    )
