"""Tables I and II: affinities inferred from sampled counts."""

import math
from collections.abc import Sequence

import numpy as np

import countstat as cs
from countstat.paper import _printed
from countstat.paper._records import (
    PRINTED_ERRORS,
    SAMPLED_ERRORS,
    Claim,
    Row,
    Run,
    Section,
    Verdict,
    current_deviations,
    currents_agree,
    explained,
)

_QUICK_SHARE = 4
# Half of the last printed digit.
_ROUNDING = 0.0005


def table_1(run: Run) -> Section:
    time = _printed.TABLE_1_TIME
    samples = _printed.TABLE_1_SAMPLES // (_QUICK_SHARE if run.quick else 1)
    rows, deviations = [], []
    for number, (reservoirs, *printed) in enumerate(_printed.TABLE_1, 1):
        model = _printed.linear(reservoirs)
        counts = run.simulate(model, time, samples, "aggregate")
        limits = {"poisson": cs.finite_time_affinities(model, time)}
        rows += _rows(number, f"R = {reservoirs}", model, counts, printed, limits)
        deviations.append(current_deviations(model, counts))
    caption = (
        f"Linear rates with every rate constant 1, and reservoirs R. We draw {samples:,} samples "
        f"of t = {time:g} for each row from the exact law of the counts, and invert their currents "
        f"and diffusivities for the rates of a Poisson exchange. The exact value is the affinity "
        f"at this finite time."
    )
    claims = [currents_agree(deviations), _finite_time(rows)]
    return Section("table_1", "Table I: affinities of the linear model", caption, claims, rows)


def table_2(run: Run) -> Section:
    time = _printed.TABLE_2_TIME
    samples = _printed.TABLE_2_SAMPLES // (_QUICK_SHARE if run.quick else 1)
    method = "aggregate" if run.quick else "gillespie"
    rows, deviations = [], []
    for number, (voltages, *printed) in enumerate(_printed.TABLE_2, 1):
        model = _printed.symmetric(voltages)
        counts, exact = run.simulate(model, time, samples, method), cs.cumulants(model)
        limits = {
            "poisson": cs.invert(exact.currents, exact.diffusivities).affinities,
            "gaussian": np.linalg.solve(exact.diffusivities, exact.currents),
        }
        rows += _rows(number, f"V = {voltages}", model, counts, printed, limits)
        deviations.append(current_deviations(model, counts))
    how = "from the exact law of the counts" if run.quick else "jump by jump (Gillespie)"
    caption = (
        f"Three equal tunnel junctions with β = e = C_i = R_i = 1 and V_p = 0, at voltages V. We "
        f"draw {samples:,} samples of t = {time:g} for each row {how}, and invert them as for "
        f"Table I. The exact value is that inversion of the exact currents and diffusivities. The "
        f"Gaussian estimate D⁻¹J, which the paper does not tabulate, stands beside it."
    )
    claims = [currents_agree(deviations), _not_poissonian(rows), _gaussian_is_closer(rows)]
    return Section("table_2", "Table II: affinities of the tunnel junctions", caption, claims, rows)


def _estimate(counts: cs.Counts, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Counts that the method refuses are a disagreement to report, so they give NaN."""
    try:
        estimate = cs.infer(counts, method)
    except ValueError:
        return np.full(2, math.nan), np.full(2, math.nan)
    return estimate.affinities, estimate.errors


def _rows(
    number: int,
    setting: str,
    model: cs.Model,
    counts: cs.Counts,
    printed: Sequence[tuple[float, float, float]],
    limits: dict[str, np.ndarray],
) -> list[Row]:
    """`limits` holds the value that each method tends to with ever more samples."""
    estimates, truth = (
        {method: _estimate(counts, method) for method in limits},
        cs.affinities(model),
    )
    rows = []
    for i, (theoretical, value, error) in enumerate(printed):
        found = {
            method: (float(values[i]), float(errors[i]), float(limits[method][i]))
            for method, (values, errors) in estimates.items()
        }
        exact = found["poisson"][2]
        gaps = {name: abs(a - limit) / spread for name, (a, spread, limit) in found.items()}
        faults = [
            f"our {name.capitalize()} estimate is {gap:.1f} errors from its exact value"
            if math.isfinite(gap)
            else f"our counts have no {name.capitalize()} estimate"
            for name, gap in gaps.items()
            if not gap <= SAMPLED_ERRORS
        ]
        away = abs(value - exact) / error
        if not away <= PRINTED_ERRORS:
            faults.append(f"the print is {away:.1f} errors from the exact value")
        if not abs(theoretical - truth[i]) <= _ROUNDING:
            faults.append(f"the printed theoretical affinity {theoretical} is not the model's")
        others = {"true": float(truth[i]), "printed_true": theoretical}
        names = ("gaussian", "gaussian_error", "gaussian_exact")
        others.update(zip(names, found.get("gaussian", ()), strict=False))
        remark = "; ".join(faults) or f"print {away:.1f}, ours {gaps['poisson']:.1f} errors off"
        place = (number, setting, f"A_{i + 1}", value, error)
        verdict: Verdict = "disagrees" if faults else "agrees"
        rows.append(Row(*place, *found["poisson"], verdict, remark, others))
    return rows


def _printed_gaps(rows: list[Row]) -> tuple[float, float]:
    """How far the print strays, in its errors, from the exact values and from the true ones."""
    exact = max(abs(row.printed - row.exact) / row.printed_error for row in rows)
    return exact, max(abs(row.printed - row.others["true"]) / row.printed_error for row in rows)


def _finite_time(rows: list[Row]) -> Claim:
    (near, far), first = _printed_gaps(rows), rows[0]
    return explained(
        "The numerical affinities are those of t = 100, not of infinite time",
        near < min(far, PRINTED_ERRORS),
        f"Particles that are inside when the counting starts or stops shift the affinities by an "
        f"amount that falls as 1/t, and no number of samples removes it. In row 1, A_1 is "
        f"{first.exact:.4f} at t = 100 and {first.others['true']:.4f} in the limit. The printed "
        f"values lie within {near:.1f} of their errors of the finite-time affinities, and within "
        f"{far:.1f} of the limits.",
    )


def _not_poissonian(rows: list[Row]) -> Claim:
    (near, far), first = _printed_gaps(rows), rows[0]
    return explained(
        "The numerical affinities do not tend to the true ones",
        near < min(far, PRINTED_ERRORS),
        f"The inversion assumes independent particles, but the island's charge makes each jump "
        f"depend on the earlier ones. As the paper notes, that leaves a bias: in row 1 unlimited "
        f"samples give {first.exact:.5f} where the true affinity is {first.others['true']:g}. The "
        f"printed values lie within {near:.1f} of their errors of these limits, and within "
        f"{far:.1f} of the true affinities.",
    )


def _gaussian_is_closer(rows: list[Row]) -> Claim:
    values = np.array([(r.exact, r.others["gaussian_exact"], r.others["true"]) for r in rows])
    poisson, gaussian = np.linalg.norm((values[:, :2] - values[:, 2:]).reshape(-1, 2, 2), axis=1).T
    closer = gaussian < poisson
    return explained(
        "Here the Gaussian estimate beats the Poisson one",
        closer.all(),
        f"The paper ranks them the other way round. Without sampling noise, the Gaussian estimate "
        f"of (A_1, A_2) is nearer the truth in {closer.sum()} of the {len(closer)} rows; in row 1 "
        f"it gives {values[0, 1]:.5f} against the Poisson {values[0, 0]:.5f}, for a true "
        f"{values[0, 2]:g}. The island is a little quieter than a Poisson exchange with the same "
        f"currents and affinities, which pushes both estimates away from zero. That is the whole "
        f"error of the Poisson one, but it offsets part of the Gaussian one's pull towards zero. "
        f"For constant rates the Poisson estimate is exact, and the paper's ranking holds.",
    )
