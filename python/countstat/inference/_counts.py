"""Measured or simulated counts."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from countstat._typing import Ints
from countstat.models._model import Model


@dataclass(frozen=True, eq=False)
class Counts:
    z: Ints
    time: float
    final: NDArray[Any] | None = None
    seed: int | None = None
    method: str | None = None
    model: Model | None = None
    events: int | None = None
