"""How many jumps a trajectory takes, which decides the method, the chunks and the refusals."""

import functools
import math

import numpy as np

from countstat._typing import Bools, Floats
from countstat.models._chains import Island, Particles, Tabulated
from countstat.models._forms import Chain, Exchange, Form, Graph

# States less probable than exp(-DEPTH) turn up in no run that is within the limits.
DEPTH = 80.0

# The factors of a larger network may fill in, and take longer than the run itself.
_MOST_FACTORED_STATES = 2000
# Past this many jumps, the chance that a given one is the last is lost in rounding.
_MOST_RESOLVED_JUMPS = 1e12


@functools.singledispatch
def expected_events(form: Form, time: float, initial: int | None) -> float:
    """The mean number of jumps of one trajectory; an estimate when it starts from `initial`."""
    raise NotImplementedError(type(form))


@expected_events.register
def _(form: Exchange, time: float, initial: int | None) -> float:
    return float(form.rates.sum()) * time


@expected_events.register
def _(form: Particles, time: float, initial: int | None) -> float:
    gain, lifetimes = float(form.gain.sum()), float(form.loss.sum()) * time
    if initial is None:
        return 2 * gain * time
    left = -math.expm1(-lifetimes)
    entered_and_left = 1 - left / lifetimes if lifetimes else 0.0
    return gain * time * (1 + entered_and_left) + initial * left


@expected_events.register
def _(form: Island, time: float, initial: int | None) -> float:
    steady = _steady_events(form, time)
    if initial is None:
        return steady
    rate = float(np.exp(form.log_rates(initial, initial)).sum())
    return steady + min(rate * time, abs(initial - form.mode))


@expected_events.register
def _(form: Tabulated, time: float, initial: int | None) -> float:
    if initial is None:
        return _steady_events(form, time)
    return _transient_events(form.graph(*form.bounds), time, initial - form.lowest)


@expected_events.register
def _(form: Graph, time: float, initial: int | None) -> float:
    if initial is None:
        return float(stationary_probabilities(form) @ _exit_rates(form)) * time
    if len(form.states) <= _MOST_FACTORED_STATES:
        return _transient_events(form, time, initial)
    rates, recurrent = _exit_rates(form), _recurrent(form)
    passing = min(float(rates[initial]) * time, float((~recurrent).sum()))
    return passing + float(np.median(rates[recurrent])) * time


@functools.lru_cache(maxsize=1)
def stationary_probabilities(graph: Graph) -> Floats:
    """One probability for each of `graph.states`. A run asks twice, and solves once."""
    from countstat.theory._solvers import solver

    return solver(graph).stationary()[1]


def _steady_events(chain: Chain, time: float) -> float:
    states, weights = chain.log_stationary(DEPTH)
    gain, loss = (
        np.exp(rates + weights[:, None]) for rates in chain.log_rates(states[0], states[-1])
    )
    # In blockade the window is one state, and each jump out of it is followed by one back.
    return float(gain.sum() + loss.sum() + gain[-1].sum() + loss[0].sum()) * time


def _exit_rates(graph: Graph) -> Floats:
    return np.bincount(graph.source, graph.rates, len(graph.states)).astype(np.float64)


def _recurrent(graph: Graph) -> Bools:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    size = len(graph.states)
    links = sparse.csr_array(
        (np.ones(len(graph.source)), (graph.source, graph.target)), (size,) * 2
    )
    part = connected_components(links, connection="strong")[1]
    leaving = part[graph.source] != part[graph.target]
    return ~np.isin(part, part[graph.source[leaving]])


def _transient_events(graph: Graph, time: float, initial: int) -> float:
    """The mean number of jumps before a random time, exponential with the mean `time`."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    size, rates = len(graph.states), _exit_rates(graph)
    fastest = float(rates.max())
    if fastest * time <= 1:
        return fastest * time
    horizon = min(time, _MOST_RESOLVED_JUMPS / fastest)
    shares = graph.rates * horizon / (1 + rates[graph.source] * horizon)
    step = sparse.csc_array((shares, (graph.target, graph.source)), (size, size))
    start = (np.arange(size) == initial).astype(np.float64)
    visits = spsolve(sparse.eye_array(size, format="csc") - step, start)
    jumps = visits * rates * horizon / (1 + rates * horizon)
    # Only the recurrent states go on jumping after the horizon.
    later = float(jumps[_recurrent(graph)].sum()) / horizon * (time - horizon)
    return float(jumps.sum()) + later
