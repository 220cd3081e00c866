import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import countstat as cs
from support.counting import exchange_cumulants, exchange_rates


@st.composite
def networks(draw):
    """Connected reservoirs with missing links, in any unit of time."""
    size = draw(st.integers(2, 8))
    traffic = np.zeros((size, size))
    for i in range(1, size):
        parent = draw(st.integers(0, i - 1))
        for j in range(i):
            if j == parent or draw(st.booleans()):
                traffic[i, j] = traffic[j, i] = 10 ** draw(st.floats(-1.5, 1.5))
    affinities = draw(st.lists(st.floats(-4, 4), min_size=size - 1, max_size=size - 1))
    return np.array(affinities), traffic * 10.0 ** draw(st.integers(-250, 250))


@given(networks())
def test_round_trip(network):
    affinities, traffic = network
    rates = exchange_rates(affinities, traffic)
    found = cs.invert(*exchange_cumulants(rates))
    np.testing.assert_allclose(found.affinities, affinities, atol=1e-8)
    np.testing.assert_allclose(found.rates, rates, rtol=1e-8)
    assert found.iterations < 30


def test_many_reservoirs():
    affinities = np.random.default_rng(1).normal(0, 3, 63)
    found = cs.invert(*exchange_cumulants(exchange_rates(affinities)))
    np.testing.assert_allclose(found.affinities, affinities, atol=1e-11)


def test_the_reference_values(reference):
    for row in reference["table_2"]:
        found = cs.invert(row["currents"], row["diffusivities"])
        np.testing.assert_allclose(found.affinities, row["poisson"], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("affinity", "accuracy"), [(1e-200, 1e-14), (1e-9, 1e-14), (-25, 1e-5)])
def test_tiny_and_large_affinities(affinity, accuracy):
    found = cs.invert(np.tanh(affinity / 2), 0.5).affinities[0]
    assert found == pytest.approx(affinity, rel=accuracy, abs=0)


def test_a_weak_terminal_keeps_its_digits():
    traffic = np.array([[0, 1, 1e-30], [1, 0, 3e-30], [1e-30, 3e-30, 0]])
    found = cs.invert(*exchange_cumulants(exchange_rates([2.0, -3.0], traffic)))
    np.testing.assert_allclose(found.affinities, [2, -3], rtol=1e-12)


def test_a_gate_is_undetermined_in_words():
    found = cs.invert([0, 2.0], [[0, 0], [0, 2.0]])
    np.testing.assert_allclose(found.affinities, [np.nan, np.log(3)])
    assert "terminal 1 is undetermined" in found.notes[0] and "undetermined" in repr(found)


def test_a_separate_pair_has_rates_but_no_affinities():
    rates = exchange_rates([1.0, 0.3, -2.0], np.kron(np.eye(2), [[0, 0.7], [0.7, 0]]))
    found = cs.invert(*exchange_cumulants(rates))
    np.testing.assert_allclose(found.rates, rates)
    np.testing.assert_allclose(found.affinities, [1, np.nan, np.nan])


def test_a_negative_link_is_missing_only_within_its_error():
    currents, diffusivities = [0.3, -0.2], [[0.5, 0.01], [0.01, 0.5]]
    with pytest.raises(ValueError, match="terminals 1 and 2 are positively correlated.*errors="):
        cs.invert(currents, diffusivities)
    with pytest.raises(ValueError, match="positively correlated"):
        cs.invert(currents, diffusivities, errors=np.full((2, 2), 0.001))
    found = cs.invert(currents, diffusivities, errors=np.full((2, 2), 0.01))
    assert found.rates[1, 2] == found.rates[2, 1] == 0 and "1-2" in found.notes[0]
    np.testing.assert_allclose(found.affinities, 2 * np.arctanh(currents), rtol=1e-3)


@given(st.integers(0, 10**6))
def test_a_solution_exists_exactly_when_no_boundary_is_overloaded(seed):
    rng = np.random.default_rng(seed)
    traffic = np.triu(rng.exponential(1.0, (5, 5)) ** 3, 1)
    traffic += traffic.T
    currents = np.triu(traffic * rng.uniform(-1.7, 1.7, (5, 5)))
    currents = (currents - currents.T).sum(axis=1)
    sets = np.arange(2, 32, 2)[:, None] >> np.arange(5) & 1
    possible = (np.abs(sets @ currents) < (sets @ traffic * (1 - sets)).sum(axis=1)).all()
    diffusivities = exchange_cumulants(traffic / 2)[1]
    if possible:
        found = cs.invert(currents[1:], diffusivities)
        np.testing.assert_allclose(exchange_cumulants(found.rates)[0], currents[1:], rtol=1e-9)
    else:
        with pytest.raises(ValueError, match="sub-Poissonian"):
            cs.invert(currents[1:], diffusivities)


@pytest.mark.parametrize(
    ("currents", "diffusivities", "message"),
    [
        ([1.0], [[0.25]], r"sub-Poissonian \(Fano factor 0.5.*gaussian"),
        ([1.0], [[0.5]], "one way only"),
        ([1.0], [[0.0]], "Fano factor 0"),
        ([1.5, 1.5], [[3, -2.5], [-2.5, 3]], "terminals 1 and 2 is sub-Poissonian"),
        ([0, 0], [[1, -0.2], [-0.3, 1]], "symmetric"),
        ([0], [[-1]], ">= 0"),
        ([0, 0], [[1]], "shape"),
        ([[0]], [[1]], "shape"),
        ([], [], "at least 2"),
        ([np.nan], [[1]], "finite"),
    ],
)
def test_refusals(currents, diffusivities, message):
    with pytest.raises(ValueError, match=message):
        cs.invert(currents, diffusivities)
