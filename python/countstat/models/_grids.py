"""A device's rates at many points of a sweep. Each array's first axis runs over the points."""

from dataclasses import dataclass

from countstat._typing import Floats
from countstat.models._chains import Tabulated
from countstat.models._forms import Graph


@dataclass(frozen=True, eq=False)
class ExchangeGrid:
    rates: Floats  # (points, n, n)


@dataclass(frozen=True, eq=False)
class IslandGrid:
    """The fields are those of `Island`."""

    conductances: Floats  # (n,)
    spacing: float
    levels: Floats  # (points, n)
    potentials: Floats  # (points, n)
    beta: Floats  # (points,)


@dataclass(frozen=True, eq=False)
class ChainGrid:
    """Each rate of the chain is scaled by `exp(shift.counts/2)`."""

    chain: Tabulated
    shifts: Floats  # (points, m)


@dataclass(frozen=True, eq=False)
class GraphGrid:
    """Each rate of the graph is scaled by `exp(shift.counts/2)`."""

    graph: Graph
    shifts: Floats  # (points, m)


Grid = ExchangeGrid | IslandGrid | ChainGrid | GraphGrid
