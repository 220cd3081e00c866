"""Exact cumulant rates of a model."""

import numpy as np

from countstat import _limits, _monomials, _validate
from countstat._cumulant_table import Cumulants
from countstat._typing import Floats
from countstat.models._model import Model, require_model
from countstat.theory._differences import differentiate
from countstat.theory._solvers import solver


def valid_order(order: object) -> int:
    return _validate.integer("order", order, 1, _limits.ORDER)


def derivatives(taylor: Floats, variables: int, order: int) -> Floats:
    """The derivatives whose Taylor coefficients lie on the last axis."""
    with np.errstate(over="ignore"):
        values = taylor * _monomials.factorials(_monomials.exponents(variables, order)) + 0.0
    if not np.isfinite(values).all():
        raise ValueError(
            "a cumulant leaves the range of floating-point numbers; lower the order, or choose a "
            "unit of time that brings the rates nearer to 1"
        )
    return values


def exact_cumulants(model: Model, order: int, method: str) -> Cumulants:
    form = require_model(model)._form
    order = valid_order(order)
    if _validate.choice("method", method, ("series", "differences")) == "differences":
        rates = differentiate(solver(form), form.counted, order)
    else:
        rates = derivatives(solver(form).taylor(order), form.counted, order)[1:]
    return Cumulants(form.counted, order, rates)
