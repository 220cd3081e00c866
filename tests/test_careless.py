"""Every public call, with each argument in turn replaced by something that a user might slip in."""

import dataclasses
import math
import warnings

import numpy as np
import pytest
import xarray

import countstat as cs
from support.devices import CONSTANT, LINEAR, TRANSISTOR
from support.runs import NAMED

Z = np.random.default_rng(1).poisson([2, 1], (200, 2)) - np.random.default_rng(2).poisson(
    1, (200, 2)
)
COUNTS = cs.Counts(Z, 1.0)
STATES = np.random.default_rng(1).integers(0, 2, 100).repeat(5)
TRACE = cs.Trace(STATES, np.arange(500.0))
JUNCTIONS = {"capacitances": [1, 1], "resistances": [1, 2], "voltages": [0, 0.5], "offset": 0.25}
LEVEL = {"gain": [[1, 2], [0, 0]], "loss": [[0, 0], [3, 1]], "lowest": 0}

CALLS = {
    cs.ConstantRates: {"rates": [[0, 1], [2, 0]]},
    cs.LinearRates: {"k_in": [1, 2], "k_out": [1, 1], "reservoirs": [3, 4]},
    cs.TunnelJunctions: {**JUNCTIONS, "beta": 1, "charge": 1},
    cs.TunnelJunctions.from_si: {**JUNCTIONS, "voltages": [0, 0], "offset": 0, "temperature": 1},
    cs.BirthDeath: LEVEL,
    cs.BirthDeath.from_functions: {
        "gain": lambda n: [1 - n, 0],
        "loss": lambda n: [0, n],
        "lowest": 0,
        "highest": 1,
    },
    cs.Network: {"jumps": [(0, 1, 1, [1]), (1, 0, 2, [0])]},
    TRANSISTOR.with_affinities: {"affinities": [0.5, 1]},
    cs.affinities: {"model": LINEAR},
    cs.stationary: {"model": NAMED},
    cs.entropy_production: {"model": LINEAR},
    cs.cgf: {"model": TRANSISTOR, "lam": [0.5, 1], "method": "auto", "threads": 1},
    cs.eigenstate: {"model": TRANSISTOR, "lam": [0.5, 1], "method": "auto"},
    cs.cumulants: {"model": TRANSISTOR, "order": 2, "method": "series"},
    cs.response: {"model": TRANSISTOR, "order": 2},
    cs.check: {"model": COUNTS, "affinities": [0.5, 0], "significance": 0.25, "block": 2},
    cs.log_probability: {"model": TRANSISTOR, "z": [1, 0], "time": 1, "initial": 0},
    cs.distribution: {"model": NAMED, "time": 1, "initial": "full"},
    cs.rate_function: {"model": TRANSISTOR, "currents": [0.5, 1]},
    cs.exchange_means: {"model": LINEAR, "time": 1},
    cs.finite_time_affinities: {"model": LINEAR, "time": 1},
    cs.sweep: {"model": TRANSISTOR, "order": 1, "voltage_1": [0.5, 1], "beta": [1, 2]},
    cs.noise_spectrum: {"model": TRANSISTOR, "omega": [0, 1]},
    cs.waiting_time: {"model": TRANSISTOR, "times": [0, 1], "terminal": 1, "direction": 1},
    cs.simulate: {"model": CONSTANT, "time": 1, "samples": 5, "seed": 1, "threads": 1},
    cs.trajectory: {"model": LINEAR, "time": 1, "seed": 1, "initial": 3},
    cs.Counts: {"z": Z, "time": 1},
    cs.invert: {"currents": [1, 0.5], "diffusivities": [[2, -0.5], [-0.5, 2]]},
    cs.infer: {"counts": COUNTS, "method": "gaussian", "block": 2},
    cs.infer_all: {"counts": COUNTS, "block": 2},
    cs.Trace: {"states": STATES, "times": np.arange(500.0)},
    TRACE.counts: {"edges": [(0, 1)], "window": 10},
    cs.fit_network: {"trace": TRACE, "edges": [(0, 1), (1, 0)], "count": [(0, 1)]},
    cs.example: {"name": "linear"},
}
SLIPS = [math.nan, math.inf, -math.inf, -1, 0, 1e300, 1e-320, 10**400, 1j, True]
SHAPES = [None, "1", b"1", [], [[]], {}, {"a": 1}, [[1, 2], [3]], np.ones((2, 2, 2)), object()]


def slips(good):
    yield from (*SLIPS, *SHAPES)
    if isinstance(good, list | np.ndarray):
        for slip in (*SLIPS, None, "1"):
            table = np.array(good, dtype=object)
            table.flat[-1] = slip
            yield table.tolist()


def numbers(result):
    if isinstance(result, xarray.Dataset):
        return [result.currents.values]
    if dataclasses.is_dataclass(result):
        return [part for value in vars(result).values() for part in numbers(value)]
    if isinstance(result, float | np.ndarray | xarray.DataArray):
        return [np.asarray(result)] * (np.asarray(result).dtype.kind in "fi")
    return []


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_a_slip_gives_an_answer_without_nan_or_a_clear_error(call):
    good = CALLS[call]
    call(**good)
    for name in good:
        for slip in slips(good[name]):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cs.CountstatWarning)
                try:
                    result = call(**good | {name: slip})
                except (ValueError, TypeError, cs.ConvergenceError) as error:
                    # The package's own messages give a cause, a semicolon and a remedy.
                    assert "; " in str(error), (name, slip)
                    continue
            assert not any(np.isnan(part).any() for part in numbers(result)), (name, slip)


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_strided_float32_arrays_give_the_same_answer(call):
    good = CALLS[call]
    arrays = {
        name: np.stack([value, value], axis=-1).astype(np.float32)[..., 0]
        for name, value in good.items()
        if isinstance(value, list | np.ndarray) and name != "jumps"
    }
    for found, expected in zip(numbers(call(**good | arrays)), numbers(call(**good)), strict=True):
        np.testing.assert_array_equal(found, expected)
