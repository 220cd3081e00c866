"""A chain's rates to the last bit, and the walls at which some of them are dropped."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from countstat import _core
from countstat._errors import warn
from countstat._typing import Floats
from countstat.models._chains import Island, Tabulated
from countstat.models._forms import Chain


@functools.singledispatch
def rate_tables(chain: Chain, lowest: int, highest: int) -> tuple[Floats, Floats]:
    """`chain.rates(lowest, highest)`, but the same on every machine.

    NumPy picks its exponential by CPU. Among 1e15 jumps, one bit of a rate shows in the counts.
    """
    raise NotImplementedError(type(chain))


@rate_tables.register
def _(chain: Tabulated, lowest: int, highest: int) -> tuple[Floats, Floats]:
    return chain.rates(lowest, highest)


@rate_tables.register
def _(chain: Island, lowest: int, highest: int) -> tuple[Floats, Floats]:
    energies = chain.energies(lowest - 1, highest)
    return _tunnel_rates(chain, energies[1:]), _tunnel_rates(chain, -energies[:-1])


def _tunnel_rates(chain: Island, energies: Floats) -> Floats:
    if math.isinf(chain.beta):
        return chain.conductances * np.maximum(-energies, 0.0)
    size = np.maximum(np.abs(chain.beta * energies), 1e-300)
    downhill = chain.conductances * (size / -_core.aggregate.expm1(-size) / chain.beta)
    # Two factors keep a large prefactor's product with exp(-800) from underflowing.
    root = _core.aggregate.exp(-np.maximum(chain.beta * energies, 0.0) / 2)
    return downhill * root * root


@functools.singledispatch
def leaking_walls(chain: Chain) -> tuple[int, ...]:
    """The ends of a table whose outward rates are dropped."""
    return ()


@leaking_walls.register
def _(chain: Tabulated) -> tuple[int, ...]:
    return tuple(state for state, leak in zip(chain.bounds, chain.leaks, strict=True) if leak > 0)


def warn_of_reached_walls(walls: Iterable[int]) -> None:
    for state in sorted(walls):
        warn(
            f"a path reaches state {state}, where the rates that leave the table are dropped, so "
            f"that wall matters; extend the table, or set those rates to 0 if the wall is real"
        )
