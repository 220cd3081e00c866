"""The time between two jumps of one kind in a row."""

import functools
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from countstat import _limits, _validate
from countstat._typing import Floats
from countstat.models._chains import Particles
from countstat.models._forms import Chain, Exchange, Form, Graph
from countstat.models._model import Model, require_model
from countstat.theory._graph_passage import Passage
from countstat.theory._graph_solver import GraphSolver
from countstat.theory._solvers import solver

# States this improbable are out of reach even of the rarest waits that a double can weigh.
_DEPTH = 800.0
# The logarithm of a flux beside which the rates that underflow would no longer be negligible.
_RAREST = -700.0


def waiting_time(model: Model, times: ArrayLike, terminal: int, direction: int = +1) -> Floats:
    """The probability density of the time from one jump through `terminal` to the next.

    Only jumps in the given direction start or end a wait, and the device is in its stationary
    state. In a `Network` they are the jumps whose count for `terminal` has that sign.

    Args:
        model: Any model with a unique stationary state.
        times: Times `>= 0`, of any shape.
        terminal: From 0 to `m`. A `Network` does not say which jumps use terminal 0.
        direction: `+1` for particles that enter the device, `-1` for those that leave it.

    Returns:
        The density, in the shape of `times`.

    Examples:
        A level must empty before it can fill again, so the density starts at 0:

        >>> dot = cs.Network([("empty", "full", 1.0, [1]), ("full", "empty", 1.0, [0])])
        >>> cs.waiting_time(dot, [0.0, 1.0, 2.0], terminal=1).round(6)
        array([0.      , 0.367879, 0.270671])
    """
    form = require_model(model)._form
    waits = _validate.reals("times", times, signed=False)
    _limits.require_at_most("a time", waits.max(initial=0.0), _limits.TIME, "use a larger unit")
    _limits.require_memory("the densities", 64.0 * waits.size, "give fewer times")
    terminal = _validate.integer("terminal", terminal)
    if not 0 <= terminal <= form.counted:
        raise ValueError(f"terminal is {terminal}; give a terminal from 0 to {form.counted}")
    direction = _validate.integer("direction", direction)
    if abs(direction) != 1:
        raise ValueError(f"direction is {direction}; give +1 (into the device) or -1 (out of it)")
    return _density(form, waits.ravel(), terminal, direction).reshape(waits.shape)[()]


def _require_jumps(happen: object, terminal: int, direction: int) -> None:
    if not happen:
        raise ValueError(
            f"no particle {'enters from' if direction > 0 else 'leaves into'} terminal {terminal} "
            f"in the stationary state (or too rarely for floating-point numbers); give another "
            f"terminal or direction"
        )


def _poissonian(rate: float, times: Floats, terminal: int, direction: int) -> Floats:
    _require_jumps(rate > 0, terminal, direction)
    with np.errstate(over="ignore"):
        half = np.exp(-rate * times / 2)
    return rate * half * half


@functools.singledispatch
def _density(form: Form, times: Floats, terminal: int, direction: int) -> Floats:
    raise NotImplementedError(type(form))


@_density.register
def _(form: Exchange, times: Floats, terminal: int, direction: int) -> Floats:
    rates = form.rates[terminal] if direction > 0 else form.rates[:, terminal]
    return _poissonian(rates.sum(), times, terminal, direction)


@_density.register
def _(form: Particles, times: Floats, terminal: int, direction: int) -> Floats:
    # Independent delays turn the Poisson stream of entries into Poisson streams of exits.
    rates = form.gain if direction > 0 else form.gain.sum() * (form.loss / form.loss.sum())
    return _poissonian(rates[terminal], times, terminal, direction)


@_density.register
def _(form: Chain, times: Floats, terminal: int, direction: int) -> Floats:
    states, log_p = form.log_stationary(_DEPTH)
    graph = form.graph(states[0], states[-1])
    step = graph.target - graph.source
    through = graph.counts[:, terminal - 1] != 0 if terminal else ~graph.counts.any(axis=1)
    marked = through & (step == direction)
    log_flux = log_p[graph.source[marked]] + np.log(graph.rates[marked])
    _require_jumps((log_flux > _RAREST).any(), terminal, direction)
    return Passage(graph, marked, log_p).density(times)


@_density.register
def _(form: Graph, times: Floats, terminal: int, direction: int) -> Floats:
    if terminal == 0:
        raise ValueError(
            f"terminal is 0, but a Network does not say which of its jumps use the reference; "
            f"give a terminal from 1 to {form.counted}, or add a count for those jumps"
        )
    theory = cast(GraphSolver, solver(form))
    marked = np.sign(theory.part.counts[:, terminal - 1]) == direction
    _require_jumps(marked.any(), terminal, direction)
    return Passage(theory.part, marked, theory.log_probabilities()).density(times)
