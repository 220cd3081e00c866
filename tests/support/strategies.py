"""Hypothesis strategies for devices over wide ranges of their parameters."""

import numpy as np
from hypothesis import strategies as st

import countstat as cs


def numbers(low, high):
    return st.floats(low, high).map(lambda x: round(x, 9))


def magnitudes(low, high):
    return numbers(low, high).map(lambda x: 10.0**x)


def lists(values, length):
    return st.lists(values, min_size=length, max_size=length).map(np.array)


@st.composite
def constant_models(draw, terminals=None):
    n = terminals or draw(st.integers(2, 5))
    traffic = np.triu(draw(lists(magnitudes(-4, 4), n * n)).reshape(n, n), 1)
    forces = draw(lists(numbers(-10, 10), n))
    return cs.ConstantRates((traffic + traffic.T) * np.exp((forces[:, None] - forces) / 2))


@st.composite
def linear_models(draw):
    n = draw(st.integers(2, 5))
    return cs.LinearRates(*(draw(lists(magnitudes(-3, 3), n)) for _ in range(3)))


@st.composite
def junction_models(draw):
    n = draw(st.integers(2, 4))
    resistances = draw(lists(magnitudes(-3, 6), n))
    if n > 2 and draw(st.booleans()):
        resistances[draw(st.integers(0, n - 1))] = np.inf
    capacitances = draw(lists(magnitudes(-2, 0.5), n))
    # From a hot island to one that is blockaded by 300 kT.
    beta = draw(magnitudes(-1.5, 2.7)) * capacitances.sum()
    voltages = draw(lists(numbers(-2, 2), n)) / capacitances.sum()
    return cs.TunnelJunctions(capacitances, resistances, voltages, draw(numbers(-100, 100)), beta)


@st.composite
def chain_models(draw):
    n, states = draw(st.integers(2, 4)), draw(st.integers(2, 7))
    shape = (states - 1, n)
    traffic = draw(lists(magnitudes(-3, 3), (states - 1) * n)).reshape(shape)
    drop = draw(lists(numbers(-8, 8), states - 1))[:, None] + draw(lists(numbers(-5, 5), n))
    gain, loss = traffic * np.exp(drop / 2), traffic * np.exp(-drop / 2)
    return cs.BirthDeath(np.pad(gain, [(0, 1), (0, 0)]), np.pad(loss, [(1, 0), (0, 0)]))


def models():
    return st.one_of(constant_models(), linear_models(), junction_models(), chain_models())


@st.composite
def models_with_lam(draw, count=1, size=5):
    model = draw(models())
    return model, *(draw(lists(numbers(-size, size), model.terminals - 1)) for _ in range(count))
