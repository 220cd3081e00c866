"""Probabilities at a finite time. No peer reaches the tails, so these stand alone."""

from collections.abc import Iterator

import numpy as np
from harness import Row, confirm, median_time

import countstat as cs


def run() -> Iterator[Row]:
    model = cs.example("transistor")
    exact = cs.cumulants(model)

    seconds, table = median_time(lambda: cs.distribution(model, 100.0), repeats=3)
    mean = [float((table * table[name]).sum()) for name in table.dims]
    confirm(np.allclose(mean, 100 * exact.currents, rtol=1e-8), "the mean of the distribution")
    yield Row(f"`distribution` at t = 100, {table.size:,} counts", "call", seconds)

    time = 1e6
    reverse = np.rint(-exact.currents * time)
    seconds, found = median_time(lambda: cs.log_probability(model, reverse, time), repeats=3)
    # The prefactor, of order 1/t, is a small part of this exponent.
    exponent = -time * cs.entropy_production(model)
    confirm(abs(found - exponent) < 2 * np.log(time), "ln P of the reversed mean")
    yield Row(f"`log_probability` at t = 1e6, ln P = {found:,.0f}", "call", seconds)
