"""What exact theory asks of each form. The public functions validate, then call a `Solver`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from countstat._display import Result, Table
from countstat._typing import Floats

CGF_METHODS = ("auto", "shift_invert", "power")


@dataclass(frozen=True, eq=False, repr=False)
class Eigenstate(Result):
    """The leading eigenvalue `-Q` of the tilted generator `L`, with its eigenvectors.

    Attributes:
        cgf: `Q(lam)`.
        states: The states that the vectors run over.
        right: `L right = -Q right`, with sum 1. At `lam = 0` it is the stationary distribution.
        left: `left L = -Q left`, with `left.right = 1`.
        iterations: The iterations that the solver took.
        residual: `|L right + Q right|`, relative to the size of the terms that cancel in it.
    """

    cgf: float
    states: NDArray[Any]
    right: Floats
    left: Floats
    iterations: int
    residual: float

    def _tables(self) -> list[Table]:
        rows = list(zip(self.states, self.right, self.left, strict=True))
        note = f"{self.iterations} iterations, residual {self.residual:.1e}"
        return [Table(f"Q = {self.cgf:.15g}", ["state", "right", "left"], rows, [note])]


class Solver(ABC):
    """Raises `NoStationaryStateError` wherever the stationary state is needed and not unique."""

    @abstractmethod
    def stationary(self) -> tuple[NDArray[Any], Floats]:
        """The states and their probabilities."""

    @abstractmethod
    def cgf(self, lam: Floats, method: str, threads: int) -> Floats:
        """`Q` of shape `(k,)` for `lam` of shape `(k, m)` and one of `CGF_METHODS`."""

    @abstractmethod
    def eigenstate(self, lam: Floats, method: str) -> Eigenstate: ...

    @abstractmethod
    def taylor(self, order: int) -> Floats:
        """The Taylor coefficients of `-Q` in `x = -lam`, for `exponents(m, order)`."""

    @abstractmethod
    def response_taylor(self, order: int) -> Floats:
        """The Taylor coefficients of `-Q` in `(x, A)`, for `exponents(2 m, order)`.

        The form is at equilibrium, and its rates follow `A` as in the model's `with_affinities`.
        """

    @abstractmethod
    def operator_asymmetry(self, affinities: Floats, lam: Floats) -> float:
        """The largest `|ln|` of an element of `M^-1 L(lam) M` over that of `L(A - lam)^T`.

        `M` is the diagonal matrix that the rates and `A` fix along a spanning tree.
        """

    @abstractmethod
    def flux_entropy_production(self) -> float:
        """The sum of `(forward - backward) ln(forward/backward)` over the stationary fluxes."""
