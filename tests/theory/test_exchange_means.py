import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy.stats import skellam

import countstat as cs
from support.devices import CONSTANT, LINEAR, TRANSISTOR


def printed_means(model, time):
    """The paper's formulas for three terminals."""
    decay = mp.fsum(model.k_out)
    w = mp.matrix(model.k_in * model.reservoirs) * mp.matrix(model.k_out).T / decay
    memory = (1 - mp.exp(-decay * time)) / decay
    means = mp.zeros(3)
    for i, j in ((1, 2), (2, 1)):
        means[i, 0] = w[i, 0] * time + (w[i, i] + w[i, j]) * memory
        means[0, i] = w[0, i] * time + (w[i, i] + w[j, i]) * memory
        means[i, j] = w[i, j] * (time - memory)
    return np.array(means.tolist(), dtype=float)


@pytest.mark.parametrize("time", [1e-100, 1e-9, 0.01, 0.33, 0.34, 5.0, 1e12])
def test_linear_means_follow_the_printed_formulas_at_any_time(time):
    with mp.workdps(250):
        expected = printed_means(LINEAR, time)
    np.testing.assert_allclose(cs.exchange_means(LINEAR, time), expected, rtol=2e-13)
    ratios = np.log(expected[1:, 0] / expected[0, 1:])
    np.testing.assert_allclose(cs.finite_time_affinities(LINEAR, time), ratios, rtol=1e-13)


def test_limits_of_the_affinities():
    gain = LINEAR.k_in * LINEAR.reservoirs
    sudden = np.log(gain / (LINEAR.k_out * gain.sum() / LINEAR.k_out.sum()))[1:]
    np.testing.assert_allclose(cs.finite_time_affinities(LINEAR, 0), sudden)
    np.testing.assert_allclose(cs.finite_time_affinities(LINEAR, 1e14), cs.affinities(LINEAR))
    assert not cs.exchange_means(LINEAR, 0).any()


@pytest.mark.parametrize("time", [0.05, 2.0])
def test_trivariate_relation_and_its_marginal(time):
    nu = cs.exchange_means(LINEAR, time)
    a1, a2 = cs.finite_time_affinities(LINEAR, time)

    def trivariate(n10, n20, n12):
        pairs = zip((n10, n20, n12), ((1, 0), (2, 0), (1, 2)), strict=True)
        return sum(skellam.logpmf(n, nu[i, j], nu[j, i]) for n, (i, j) in pairs)

    n12 = np.arange(-35, 36)
    for z1, z2 in [(0, 0), (3, -1), (-4, 2)]:
        forward = trivariate(z1 - n12, z2 + n12, n12)
        backward = trivariate(n12 - z1, -z2 - n12, -n12)
        np.testing.assert_allclose(forward - backward, a1 * z1 + a2 * z2, atol=1e-10)
        marginal = cs.log_probability(LINEAR, [z1, z2], time)
        assert marginal == pytest.approx(np.logaddexp.reduce(forward), abs=1e-9)


@pytest.mark.parametrize(
    ("model", "time"),
    [(CONSTANT, 0.3), (LINEAR, 0.3), (cs.LinearRates([1, 2, 3, 1], [2, 1, 1, 3], [5, 1, 2, 9]), 1)],
)
def test_fluctuation_relation_holds_at_finite_times(model, time):
    z = np.random.default_rng(1).integers(-40, 40, (4, model.terminals - 1))
    forward, backward = cs.log_probability(model, [z, -z], time)
    affinities = cs.finite_time_affinities(model, time)
    np.testing.assert_allclose(forward - backward, z @ affinities, rtol=0, atol=1e-8)


@pytest.mark.parametrize("n", [3, 4, 5, 7])
def test_the_triangles_of_appendix_a_hold_and_are_counted_right(n):
    rng = np.random.default_rng(n)
    nu = cs.exchange_means(cs.LinearRates(*rng.uniform(0.5, 2, (3, n))), 0.4) + np.eye(n)
    constant = cs.ConstantRates(nu)
    np.testing.assert_array_equal(cs.exchange_means(constant, 2.0), 2 * constant.rates)
    np.testing.assert_allclose(cs.finite_time_affinities(constant, 9), np.log(nu / nu.T)[1:, 0])
    triangles = []
    for i, j, k in itertools.combinations(range(n), 3):
        cycle = np.zeros((n, n))
        cycle[i, j] = cycle[j, k] = cycle[k, i] = 1
        triangles.append((cycle - cycle.T).ravel())
    assert np.linalg.matrix_rank(triangles) == (n * n - 3 * n + 2) // 2
    np.testing.assert_allclose(triangles @ np.log(nu).ravel(), 0, atol=1e-13)
    nu[1, 2] *= 1.01
    with pytest.raises(cs.NoAffinityError, match="cycle"):
        cs.finite_time_affinities(cs.ConstantRates(nu), 1)


def test_bad_input():
    with pytest.raises(TypeError, match="ConstantRates or a LinearRates"):
        cs.exchange_means(TRANSISTOR, 1)
    with pytest.raises(ValueError, match="time is -1"):
        cs.finite_time_affinities(LINEAR, -1)
    with pytest.raises(ValueError, match="overflow"):
        cs.exchange_means(cs.ConstantRates([[0, 1e100], [1, 0]]), 1e300)
    with pytest.raises(cs.NoAffinityError, match="no reverse"):
        cs.finite_time_affinities(cs.LinearRates([1, 1], [1, 0], [1, 1]), 1)
