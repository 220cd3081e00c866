"""Formulas of the paper's text that need a word of explanation."""

import numpy as np

import countstat as cs
from countstat.paper import _printed
from countstat.paper._records import Claim, Run, Section, explained


def formulas(run: Run) -> Section:
    caption = "Two closed forms of the constant and linear models, tested on Table I's first row."
    model = _printed.linear(_printed.TABLE_1[0][0])
    claims = [_reverse_term(model.equivalent()), _held_fixed(model)]
    return Section("formulas", "Formulas in the text", caption, claims)


def _reverse_term(model: cs.ConstantRates) -> Claim:
    def generating_function(rates: np.ndarray, lam: np.ndarray) -> float:
        full = np.append(0.0, lam)
        return float(-(rates * np.expm1(full - full[:, None])).sum())

    lam, without = np.array([0.3, -0.2]), model.rates.copy()
    without[2, 1] = 0.0
    mirror, exact = cs.affinities(model) - lam, cs.cgf(model, lam)
    complete = generating_function(model.rates, lam)
    ahead, mirrored = (generating_function(without, point) for point in (lam, mirror))
    return explained(
        "The master equation for n reservoirs lacks one term",
        abs(complete / exact - 1) < 1e-12 and abs(ahead / mirrored - 1) > 0.01,
        f"Between two counted reservoirs i < j it has the jump W_ij but not its reverse W_ji. "
        f"Taken as printed, it gives Q(λ) = {ahead:.2f} and Q(A - λ) = {mirrored:.2f} at "
        f"λ = (0.3, -0.2), which breaks the fluctuation relation. The generating function that "
        f"the paper derives from it has both jumps and gives {complete:.2f}, as we do "
        f"({exact:.2f}), so nothing later depends on the omission.",
    )


def _held_fixed(model: cs.LinearRates) -> Claim:
    equivalent = model.equivalent()
    (_, w01, w02), w21 = equivalent.rates[0], equivalent.rates[2, 1]
    text = np.array([[[w01 + w21, -w21], [-w21, w21]], [[-w21, w21], [w21, w02 - w21]]])
    held, moved = cs.response(equivalent).M, cs.response(model).M
    small = 1e-12 * w21
    return explained(
        "The linear model's second-order response depends on what is held fixed",
        np.abs(held - text).max() < small
        and abs(moved[0, 0, 1]) < small
        and cs.check(model).passed
        and cs.check(equivalent).passed,
        f"The paper's M changes the affinities at fixed W_01, W_02 and W_21. Done that way, our "
        f"eight coefficients match its formulas, with M_1,12 = -W_21 = {held[0, 0, 1]:.2f}. An "
        f"experiment would rather change the reservoirs. Each current is then a sum of one term "
        f"for each reservoir, so M_1,12 = {abs(moved[0, 0, 1]):.2f}. The response relations hold "
        f"either way.",
    )
