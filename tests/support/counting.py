"""Counts and traces drawn with NumPy alone, so that they owe nothing to the package's samplers."""

import bisect

import numpy as np
from scipy.linalg import expm

import countstat as cs


def exchange_rates(affinities, traffic=None):
    """The `W` with `W_ij/W_ji = exp(A_i - A_j)` and `W_ij + W_ji = traffic[i, j]`."""
    potentials = np.concatenate([[0.0], affinities])
    traffic = 1 - np.eye(len(potentials)) if traffic is None else np.asarray(traffic, dtype=float)
    return traffic / (1 + np.exp(potentials - potentials[:, None]))


def exchange_cumulants(rates):
    """`J` and `D` of constant rates."""
    traffic = rates + rates.T
    laplacian = np.diag(traffic.sum(axis=1)) - traffic
    return (rates - rates.T).sum(axis=1)[1:], laplacian[1:, 1:] / 2


def exchange_counts(rates, time, samples, rng):
    moved = np.random.default_rng(rng).poisson(rates * time, (samples, *rates.shape))
    return cs.Counts((moved.sum(axis=2) - moved.sum(axis=1))[:, 1:], time)


def sampled_trace(rates, intervals, rng):
    """A jump process that starts in state 0, seen after each of the `intervals`."""
    distinct, which = np.unique(intervals, return_inverse=True)
    generator = rates - np.diag(rates.sum(axis=1))
    thresholds = np.cumsum(expm(generator * distinct[:, None, None]), axis=2)[..., :-1].tolist()
    states = [0]
    draws = np.random.default_rng(rng).random(len(intervals))
    for k, draw in zip(which.tolist(), draws.tolist(), strict=True):
        states.append(bisect.bisect(thresholds[k][states[-1]], draw))
    return cs.Trace(states, np.concatenate([[0.0], np.cumsum(intervals)]))


def double_dot(outside_data, run):
    folder = outside_data / "data" / "double_dot" / str(run)
    return cs.Trace(np.load(folder / "states.npy"), np.load(folder / "time.npy"))
