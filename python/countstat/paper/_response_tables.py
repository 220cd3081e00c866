"""Tables III and IV: response coefficients, by differences as in the paper and by exact series."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

import countstat as cs
from countstat.paper import _printed
from countstat.paper._records import Claim, Row, Run, Section, Verdict, explained

_STEPS = (0.04, 0.02, 0.01)
# Rounding in the differences, and in the exact relations.
_ROUNDING = 1e-13

# A coefficient's name, and its value by differences, the error of that, and its exact value.
Coefficient = tuple[str, np.ndarray]


def table_3(run: Run) -> Section:
    model = _printed.asymmetric()
    response, noise = cs.response(model).L, cs.cumulants(model).diffusivities
    rows = []
    for number, ((i, j), *printed) in enumerate(_printed.TABLE_3, 1):
        coefficients = [
            (f"L_{i},{j}", _derivative(model, [i], [j], response[i - 1, j - 1])),
            (f"D_{i}{j}", _derivative(model, [i, j], [], noise[i - 1, j - 1])),
        ]
        rows += _rows(number, f"(i, j) = {i, j}", coefficients, printed)
    caption = (
        "The device of Fig. 5 at equilibrium. Ours are central differences of the generating "
        "function, extrapolated to step zero; the exact values come from its power series, which "
        "has no step. The residual L - D tests the fluctuation-dissipation relation."
    )
    return Section("table_3", "Table III: linear response", caption, [_differences(rows)], rows)


def table_4(run: Run) -> Section:
    model = _printed.asymmetric()
    response = cs.response(model)
    rows = []
    for number, ((i, j, k), *printed) in enumerate(_printed.TABLE_4, 1):
        coefficients = [
            (f"M_{i},{j}{k}", _derivative(model, [i], [j, k], response.M[i - 1, j - 1, k - 1])),
            (f"R_{i}{j},{k}", _derivative(model, [i, j], [k], response.R[i - 1, j - 1, k - 1])),
            (f"R_{i}{k},{j}", _derivative(model, [i, k], [j], response.R[i - 1, k - 1, j - 1])),
        ]
        rows += _rows(number, f"(i, j, k) = {i, j, k}", coefficients, printed)
    caption = (
        "The same device and methods as for Table III, one order higher. The residual "
        "M_i,jk - R_ij,k - R_ik,j tests the relation that extends Onsager's."
    )
    claims = [_differences(rows), _even_orders()]
    return Section("table_4", "Table IV: second-order response", caption, claims, rows)


def _derivative(model: cs.Model, lam: list[int], forces: list[int], exact: float) -> np.ndarray:
    """A derivative of `J` (one entry in `lam`) or of `D` (two) by the affinities in `forces`."""
    unit = np.eye(4)
    directions = unit[[i - 1 for i in lam] + [i + 1 for i in forces]]

    def central(step: float) -> float:
        total = 0.0
        for signs in itertools.product((1, -1), repeat=len(directions)):
            point = step * (np.array(signs) @ directions)
            total += math.prod(signs) * float(cs.cgf(model.with_affinities(point[2:]), point[:2]))
        return total / (2 * step) ** len(directions) * (1 if len(lam) == 1 else -0.5)

    plain = np.array([central(step) for step in _STEPS])
    coarse, fine = (4 * plain[1:] - plain[:-1]) / 3
    return np.array([fine, abs(fine - coarse) + _ROUNDING, exact])


def _rows(
    number: int, setting: str, coefficients: list[Coefficient], printed: Sequence[float]
) -> list[Row]:
    """The coefficients of one printed row, and the residual of the relation between them."""
    first, *others = (values for _, values in coefficients)
    residual = first + np.sum(others, axis=0) * [-1, 1, -1]
    rows = []
    for (name, values), value in zip([*coefficients, ("residual", residual)], printed, strict=True):
        ours, error, exact = values.tolist()
        half_digit = 0.5 * 10.0 ** (math.floor(math.log10(abs(value))) - 2)
        verdict, remark = _judge(name == "residual", value - exact, half_digit, printed[-1], exact)
        if not abs(ours - exact) <= error:
            verdict, remark = "disagrees", "our differences miss the exact value"
        place = (number, setting, name, value, half_digit)
        rows.append(Row(*place, ours, error, exact, verdict, remark))
    return rows


def _judge(
    is_residual: bool, gap: float, half_digit: float, printed_residual: float, exact: float
) -> tuple[Verdict, str]:
    """A printed row's residual shows how accurate the paper's differences were in that row."""
    if is_residual:
        if abs(exact) <= _ROUNDING:
            return "explained", "the print shows the error of its differences"
        return "disagrees", "the exact coefficients break the relation"
    if abs(gap) <= half_digit:
        return "agrees", "to all three digits"
    if abs(gap) <= half_digit + abs(printed_residual):
        return "explained", f"off by {abs(gap):.1e}, within rounding and the printed residual"
    return "disagrees", f"the print is off by {abs(gap):.1e}"


def _differences(rows: list[Row]) -> Claim:
    residuals = [row for row in rows if row.quantity == "residual"]
    exact = max(abs(row.exact) for row in residuals)
    gap = max(abs(row.printed / row.exact - 1) for row in rows if row.quantity != "residual")
    return explained(
        "The printed residuals are errors of numerical differentiation",
        exact <= _ROUNDING,
        f"They reach {max(abs(row.printed) for row in residuals):.1e}, where the exact "
        f"coefficients leave at most {exact:.0e}. The same error can move a coefficient's third "
        f"digit; with rounding, the printed ones are within {gap:.2%} of the exact.",
    )


def _even_orders() -> Claim:
    period = 1 / _printed.asymmetric().capacitances.sum()

    def size(periods: float) -> float:
        response = cs.response(_printed.asymmetric(periods * period))
        return max(np.abs(response.M).max(), np.abs(response.R).max())

    whole, half, between = max(size(0), size(1)), max(size(0.5), size(1.5)), size(0.3)
    return explained(
        "Second-order response also vanishes at half-integer offsets",
        max(whole, half) < 1e-12 * between,
        f"The paper names only the whole multiples of e/C in V_p. Halfway between them two charge "
        f"states are degenerate, and exchanging electrons with holes is again a symmetry. The "
        f"largest of M and R is {whole:.0e} at whole multiples and {half:.0e} at half-integer "
        f"ones, against {between:.1e} at this table's 0.3 e/C.",
    )
