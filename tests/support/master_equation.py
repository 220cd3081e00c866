"""P(Z, t) by brute force, from jumps `(source, target, rate, counts)`."""

import itertools
from collections import defaultdict

import mpmath as mp
import numpy as np

from support.exact_chain import junction_tables


def junction_jumps(model, reach):
    """The orthodox chain, whose states are numbered from the neutral one."""
    gain, loss = junction_tables(model, reach)
    unit = np.eye(model.terminals, dtype=int)[:, 1:]
    return [
        (n, n + step, rate, (step * unit[terminal]).tolist())
        for step, table in ((1, gain), (-1, loss))
        for n, rates in enumerate(table, start=-reach)
        for terminal, rate in enumerate(rates)
        if rate > 0 and abs(n + step) <= reach
    ]


def chain_weights(jumps):
    """The stationary distribution of a chain in which every edge can be crossed both ways."""
    total = defaultdict(mp.mpf)
    for source, target, rate, _ in jumps:
        total[source, target] += rate
    states = sorted({source for source, _ in total})
    weights = {states[0]: mp.mpf(1)}
    for low, high in itertools.pairwise(states):
        weights[high] = weights[low] * total[low, high] / total[high, low]
    return {state: weight / sum(weights.values()) for state, weight in weights.items()}


def _states(jumps, initial):
    return sorted({state for jump in jumps for state in jump[:2]} | set(initial))


def by_uniformization(jumps, initial, time, reach):
    """`ln P[z + reach]` on a box, by a sum of positive terms over the number of jumps."""
    states, axes = _states(jumps, initial), len(jumps[0][3])
    exits = np.zeros(len(states))
    for source, _, rate, _ in jumps:
        exits[states.index(source)] += float(rate * time)
    term = np.zeros((len(states), *[2 * reach + 1] * axes))
    for state, weight in initial.items():
        term[(states.index(state), *[reach] * axes)] = float(weight)
    total, fastest = term.copy(), exits.max()
    for n in range(1, int(3 * fastest) + 4 * reach + 40):
        after = term * (fastest - exits).reshape(-1, *[1] * axes)
        for source, target, rate, counts in jumps:
            into = (slice(max(c, 0), min(c, 0) or None) for c in counts)
            out = (slice(max(-c, 0), min(-c, 0) or None) for c in counts)
            moved = float(rate * time) * term[(states.index(source), *out)]
            after[(states.index(target), *into)] += moved
        term = after / n
        total += term
    with np.errstate(divide="ignore"):
        return np.log(total.sum(axis=0)) - fastest


def by_fourier_sum(jumps, initial, time, points, period):
    """`ln P` folded with an odd `period`, from matrix exponentials at the working precision."""
    states, axes = _states(jumps, initial), len(jumps[0][3])
    start = mp.matrix([initial.get(state, 0) for state in states])
    sums = [mp.mpf(0)] * len(points)
    for node in itertools.product(range(period // 2 + 1), *[range(period)] * (axes - 1)):
        generator = mp.zeros(len(states))
        for source, target, rate, counts in jumps:
            i, j = states.index(source), states.index(target)
            generator[j, i] += rate * mp.expjpi(2 * mp.fdot(node, counts) / period)
            generator[i, i] -= rate
        value = sum(mp.expm(generator * time) * start) * (2 if node[0] else 1)
        for k, z in enumerate(points):
            sums[k] += (value * mp.expjpi(-2 * mp.fdot(node, z) / period)).real
    return np.array([float(mp.log(total / period**axes)) for total in sums])
