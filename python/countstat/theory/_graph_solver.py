"""Exact theory of a finite network, by sparse elimination."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from countstat import _core
from countstat._typing import Floats
from countstat.models._forms import Graph
from countstat.theory._graph_classes import recurrent_part


class GraphSolver:
    def __init__(self, graph: Graph) -> None:
        self._whole = graph

    @functools.cached_property
    def _recurrent(self) -> Any:
        return recurrent_part(self._whole)

    def stationary(self) -> tuple[NDArray[Any], Floats]:
        positions, part = self._recurrent
        probabilities = np.zeros(len(self._whole.states))
        probabilities[positions] = _core.network.Graph(
            len(part.states), part.source, part.target, part.rates, part.counts, 0
        ).stationary()[0]
        return self._whole.labels, probabilities
