"""Full counting statistics of multi-terminal devices.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

import importlib
from typing import Any

from countstat._version import __version__

_EXPORTS = {
    "_build_info": ["build_info"],
    "_cumulant_table": ["Cumulants"],
    "_dispatch": ["check", "cumulants"],
    "_errors": [
        "ConvergenceError",
        "CountstatWarning",
        "NoAffinityError",
        "NoStationaryStateError",
    ],
    "inference._counts": ["Counts"],
    "inference._estimate": ["Estimate", "infer"],
    "inference._fit": ["NetworkFit", "fit_network"],
    "inference._fluctuation_test": ["FluctuationTest"],
    "inference._inversion": ["Inversion", "invert"],
    "inference._survey": ["Survey", "infer_all"],
    "inference._trace": ["Trace"],
    "io._counts_file": ["load_counts"],
    "io._model_file": ["load_model"],
    "io._trace_file": ["load_trace"],
    "examples": ["example"],
    "models._birth_death": ["BirthDeath"],
    "models._constant": ["ConstantRates"],
    "models._junctions": ["TunnelJunctions"],
    "models._linear": ["LinearRates"],
    "models._model": ["Model"],
    "models._network": ["Network"],
    "sampling._simulate": ["simulate"],
    "sampling._trajectory": ["Trajectory", "trajectory"],
    "theory._cgf": ["cgf", "eigenstate"],
    "theory._distribution": ["distribution", "log_probability"],
    "theory._exchange_means": ["exchange_means", "finite_time_affinities"],
    "theory._rate_function": ["rate_function"],
    "theory._relation": ["Check", "Relation"],
    "theory._response": ["Response", "response"],
    "theory._solver": ["Eigenstate"],
    "theory._spectrum": ["noise_spectrum"],
    "theory._steady": ["Stationary", "affinities", "entropy_production", "stationary"],
    "theory._sweep": ["sweep"],
    "theory._waiting": ["waiting_time"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = ["__version__", "plot", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("countstat.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'countstat' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"countstat.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
