"""The noise spectra of the particle currents."""

import functools
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from countstat import _limits, _validate
from countstat._typing import Floats
from countstat.models._chains import Island, Particles
from countstat.models._forms import Chain, Exchange, Form, Graph
from countstat.models._model import Model, require_model
from countstat.theory._graph_solver import GraphSolver
from countstat.theory._solvers import solver

# An edge whose fluxes are below exp(-_DEPTH) of each terminal's largest adds nothing to the noise.
_DEPTH = 80.0
_LOG_TINY = -740.0


def noise_spectrum(model: Model, omega: ArrayLike, *, threads: int | None = None) -> Floats:
    """`S_ij(omega)`, the cosine transform of `<dI_i(t) dI_j(0)>` over all `t`, with `I = dZ/dt`.

    The spectrum is two-sided and symmetrised: real, even in `omega` and symmetric in `i, j`. It
    equals `2D` at `omega = 0`, and tends to the shot noise of the single jumps at high frequency.

    Args:
        model: Any model with a unique stationary state.
        omega: Angular frequencies, of any shape `(...)`.
        threads: How many threads share the frequencies; all cores by default.

    Returns:
        An array of shape `(..., m, m)`.

    Examples:
        >>> dot = cs.Network([("empty", "full", 1.0, [1]), ("full", "empty", 1.0, [0])])
        >>> cs.noise_spectrum(dot, [0.0, 2.0, 1e9])[:, 0, 0]
        array([0.25 , 0.375, 0.5  ])
    """
    form = require_model(model)._form
    frequencies = _validate.reals("omega", omega)
    workers = _validate.thread_count(threads)
    size = 32.0 * frequencies.size * form.counted**2
    _limits.require_memory("the spectrum", size, "give fewer frequencies")
    spectrum = _spectrum(form, np.abs(frequencies).ravel(), workers)
    if not np.isfinite(spectrum).all():
        raise ValueError(
            "the noise is beyond the range of floating-point numbers; use a smaller unit of time"
        )
    return spectrum.reshape(*frequencies.shape, form.counted, form.counted)


@functools.singledispatch
def _spectrum(form: Form, omega: Floats, threads: int) -> Floats:
    raise NotImplementedError(type(form))


@_spectrum.register
def _(form: Graph, omega: Floats, threads: int) -> Floats:
    return cast(GraphSolver, solver(form)).noise_spectrum(omega, threads)


@_spectrum.register
def _(form: Exchange, omega: Floats, threads: int) -> Floats:
    both_ways = form.rates + form.rates.T
    white = (np.diag(both_ways.sum(axis=1)) - both_ways)[1:, 1:]
    return np.tile(white, (len(omega), 1, 1))


@_spectrum.register
def _(form: Particles, omega: Floats, threads: int) -> Floats:
    # Each particle's exit follows its entry after an exponential time, which gives one Lorentzian.
    decay = form.loss.sum()
    shot = np.diag((form.gain + form.gain.sum() * (form.loss / decay))[1:])
    slow = _spectrum(form.exchange(), np.zeros(1), threads)
    radius = np.hypot(decay, omega)[:, None, None]
    return slow * (decay / radius) ** 2 + shot * (omega[:, None, None] / radius) ** 2


@_spectrum.register
def _(form: Chain, omega: Floats, threads: int) -> Floats:
    return GraphSolver(form.graph(*form.window(np.inf))).noise_spectrum(omega, threads)


@_spectrum.register
def _(form: Island, omega: Floats, threads: int) -> Floats:
    # In blockade one state holds all the probability, and the noise comes from the improbable ones.
    states, log_p = form.log_stationary(-2 * _LOG_TINY)
    gain, loss = form.log_rates(states[0], states[-1])
    flux = np.logaddexp(log_p[:-1, None] + gain[:-1], log_p[1:, None] + loss[1:])
    floor = np.maximum(flux.max(axis=0, initial=-np.inf) - _DEPTH, _LOG_TINY)
    edges = states[:-1][(flux > floor).any(axis=1)]
    if not len(edges):
        return np.zeros((len(omega), form.counted, form.counted))
    return GraphSolver(form.graph(edges[0], edges[-1] + 1)).noise_spectrum(omega, threads)
