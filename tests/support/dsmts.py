"""Models of the Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson)."""

import pandas as pd

import countstat as cs

NAMES = ["001-01", "001-04", "001-07", "002-01", "002-06", "003-05", "004-01"]


def _chain(gain, loss, highest, counted=(1, 1)):
    def split(rate, shown):
        return lambda n: [0, rate(n)] if shown else [rate(n), 0]

    closed = split(lambda n: gain(n) * (n < highest), counted[0])
    return cs.BirthDeath.from_functions(closed, split(loss, counted[1]), 0, highest)


def _model(name):
    """The model, its start, its column, and the sign with which Z adds to that column."""
    growth = (lambda n: 0.1 * n, lambda n: 0.11 * n)
    if name == "004-01":
        batches = [(n, n + 5, 1.0, 5) for n in range(140)]
        return cs.Network(batches + [(n, n - 1, 0.2 * n, -1) for n in range(1, 145)]), 0, "X", 1
    dimers = (lambda n: 0.0005 * (100 - 2 * n) * (99 - 2 * n), lambda n: 0.01 * n)
    return {
        "001-01": lambda: (_chain(*growth, 400), 100, "X", 1),
        "001-04": lambda: (_chain(*growth, 150), 10, "X", 1),
        "001-07": lambda: (_chain(*growth, 400, (0, 1)), 100, "Sink", -1),
        "002-01": lambda: (_chain(lambda n: 1, lambda n: 0.1 * n, 50), 0, "X", 1),
        "002-06": lambda: (cs.LinearRates([1, 0], [0, 0.1], [10, 0]), 0, "Sink", -1),
        "003-05": lambda: (_chain(*dimers, 50), 0, "P2", 1),
    }[name]()


def case(outside_data, name):
    """The model, its start, and the exact mean and standard deviation of Z at t = 0, 1, ..."""
    model, initial, column, sign = _model(name)
    mean, deviation = (
        pd.read_csv(outside_data / "data" / "dsmts" / f"dsmts-{name}-{kind}.csv")[column].to_numpy()
        for kind in ("mean", "sd")
    )
    return model, initial, sign * (mean - mean[0]), deviation
