"""The cumulant generating function and its eigenvectors."""

import numpy as np
from numpy.typing import ArrayLike

from countstat import _validate
from countstat._typing import Floats
from countstat.models._model import Model, require_model
from countstat.theory._solver import CGF_METHODS, Eigenstate
from countstat.theory._solvers import solver

# Points of one call into a solver: bounds the working memory, and the wait for Ctrl-C.
_CHUNK = 2**17


def cgf(
    model: Model, lam: ArrayLike, method: str = "auto", *, threads: int | None = None
) -> Floats:
    """`Q(lam) = -lim ln<exp(-lam.Z)>/t`, to its last digits however small it is.

    Args:
        model: Any model with a unique stationary state.
        lam: Counting parameters of shape `(..., m)`.
        method: `"auto"` takes the closed form of the constant and linear models, and otherwise
            `"shift_invert"`, the subtraction-free iteration. `"power"` is plain power iteration.
        threads: By default, every core.

    Returns:
        `Q`, of shape `(...)`.

    Examples:
        >>> device = cs.TunnelJunctions([1, 1, 1], [1, 1, 1], [0, -1, -2])
        >>> cs.cgf(device, [[0.3, 0.2], [0.7, 1.8]])
        array([0.14371238, 0.14371238])
    """
    form = require_model(model)._form
    method = _validate.choice("method", method, CGF_METHODS)
    values = _validate.per_terminal("lam", _validate.reals("lam", lam), form.counted)
    points = values.reshape(-1, form.counted)
    workers = _validate.thread_count(threads)
    result = np.empty(len(points))
    for start in range(0, len(points), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        result[chunk] = solver(form).cgf(points[chunk], method, workers)
    return result.reshape(values.shape[:-1])[()]


def eigenstate(model: Model, lam: ArrayLike, method: str = "auto") -> Eigenstate:
    """The leading eigenvalue `-Q(lam)` of the tilted generator, with its eigenvectors.

    Args:
        model: Any model with a unique stationary state.
        lam: Counting parameters of shape `(m,)`.
        method: As for `cgf`.

    Examples:
        >>> dot = cs.BirthDeath(gain=[[0, 1], [0, 0]], loss=[[0, 0], [3, 0]])
        >>> cs.eigenstate(dot, [0.0]).right
        array([0.75, 0.25])
    """
    form = require_model(model)._form
    method = _validate.choice("method", method, CGF_METHODS)
    return solver(form).eigenstate(_validate.vector("lam", lam, form.counted), method)
