"""The Poisson numbers that make up the counts of the constant and linear models at any time."""

import functools
import math

import numpy as np

from countstat import _validate
from countstat._typing import Floats
from countstat.models._chains import Particles
from countstat.models._cycles import exchange_affinities
from countstat.models._forms import Exchange, Form, log
from countstat.models._model import Model, require_model


def exchange_means(model: Model, time: float) -> Floats:
    """The means `nu_ij(t)` of independent Poisson numbers `N_ij` with `Z_i = sum_j N_ij - N_ji`.

    For constant rates `nu_ij = W_ij t`. For linear rates in the stationary state, a particle that
    is inside at the start or at the end counts as exchanged with terminal 0.

    Args:
        model: A `ConstantRates` or a `LinearRates`.
        time: The duration `t`.

    Returns:
        `nu[i, j]`, from terminal `i` to terminal `j`, of shape `(n, n)` with a zero diagonal.

    Examples:
        >>> cs.exchange_means(cs.LinearRates([1, 1], [1, 1], [1, 3]), time=2.0).round(4)
        array([[0.    , 1.7363],
               [3.7363, 0.    ]])
    """
    form, duration = require_model(model)._form, _validate.duration(time, zero=True)
    with np.errstate(over="ignore"):
        means = _mean_rates(form, duration) * duration
    if not np.isfinite(means).all():
        raise ValueError(f"time is {duration:g}, at which the means overflow; give a shorter one")
    return means


def finite_time_affinities(model: Model, time: float) -> Floats:
    """`A_i(t) = ln(nu_i0/nu_0i)`, with which `P(Z, t)/P(-Z, t) = exp(A(t).Z)` at every time.

    They are the affinities for constant rates, and approach them as `1/t` for linear rates.

    Args:
        model: A `ConstantRates` or a `LinearRates`.
        time: The duration `t`; 0 gives the limit of short times.

    Returns:
        `A(t)`, of shape `(m,)`.

    Examples:
        >>> model = cs.LinearRates([1, 1, 1], [1, 1, 1], [1000, 3000, 2000])
        >>> cs.finite_time_affinities(model, time=100).round(4)
        array([1.0887, 0.6833])
    """
    form, duration = require_model(model)._form, _validate.duration(time, zero=True)
    return exchange_affinities(_mean_rates(form, duration)).values.copy()


def log_fates(loss: float, time: float) -> tuple[float, float]:
    """The log-chances that a particle that enters before `time` is then inside, and gone."""
    if time == 0:
        return 0.0, -math.inf
    lifetimes, logarithm = loss * time, math.log(loss) + math.log(time)
    if lifetimes > 1:
        left = -math.expm1(-lifetimes)
        return math.log(left) - logarithm, math.log1p(-left / lifetimes)
    series = math.fsum((-lifetimes) ** k / math.factorial(k + 2) for k in range(20))
    return math.log1p(-lifetimes * series), logarithm + math.log(series)


def log_streams(form: Particles, time: float, *, stationary: bool) -> Floats:
    """`ln(nu_ij/t)`, with or without the particles that are inside at the start."""
    total = float(form.loss.sum())
    inside, gone = log_fates(total, time)
    gain, exits = log(form.gain), log(form.loss) - math.log(total)
    streams = gain[:, None] + exits + gone
    streams[:, 0] = np.logaddexp(streams[:, 0], gain + inside)
    if stationary:
        streams[0] = np.logaddexp(streams[0], np.logaddexp.reduce(gain) + exits + inside)
    np.fill_diagonal(streams, -np.inf)
    return streams


@functools.singledispatch
def _mean_rates(form: Form, time: float) -> Floats:
    raise TypeError(
        "model has counts that are not sums of Poisson numbers; give a ConstantRates or a "
        "LinearRates, or use log_probability for this model's finite-time statistics"
    )


@_mean_rates.register
def _(form: Exchange, time: float) -> Floats:
    return form.rates


@_mean_rates.register
def _(form: Particles, time: float) -> Floats:
    return np.exp(log_streams(form, time, stationary=True))
