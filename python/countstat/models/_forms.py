"""The forms that models lower themselves to. Algorithms are written per form.

Every form has `counted`, the number m of counted terminals.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from countstat._typing import Floats, Ints, State


def log(rates: Floats) -> Floats:
    """The logarithm, with -inf for a rate of 0."""
    with np.errstate(divide="ignore"):
        return np.log(rates)


def terminal_counts(terminals: int) -> Ints:
    """Row `i` is what a particle that enters from terminal `i` adds to Z."""
    return np.eye(terminals, dtype=np.int64)[:, 1:]


@dataclass(frozen=True, eq=False)
class Graph:
    """A finite jump process. Jumps may be parallel or loops, and every rate is positive."""

    states: tuple[State, ...]
    source: Ints  # (jumps,), positions in `states`
    target: Ints
    rates: Floats
    counts: Ints  # (jumps, m)

    @property
    def counted(self) -> int:
        return int(self.counts.shape[1])

    @property
    def labels(self) -> NDArray[Any]:
        """The states as an array: integers, text, or objects when they are mixed."""
        mixed = len({type(state) for state in self.states}) > 1
        return np.array(self.states, dtype=object if mixed else None)


@dataclass(frozen=True, eq=False)
class Exchange:
    """Independent Poisson streams between reservoirs. The only state is 0."""

    rates: Floats  # (n, n), from row to column, with a zero diagonal
    drive: Ints  # (n, n, m), the gradient of `ln rates` with respect to the affinities

    @property
    def counted(self) -> int:
        return len(self.rates) - 1

    def graph(self) -> Graph:
        origin, destination = np.nonzero(self.rates)
        unit = terminal_counts(len(self.rates))
        loop = np.zeros(len(origin), dtype=np.int64)
        counts = unit[origin] - unit[destination]
        return Graph((0,), loop, loop, self.rates[origin, destination], counts)


class Chain(ABC):
    """A birth-death chain on the integers, whose particles come and go through n terminals."""

    @property
    @abstractmethod
    def counted(self) -> int: ...

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest state, which may be infinite."""

    @abstractmethod
    def log_rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        """`ln gain` and `ln loss`, each `[state - lowest, terminal]`, for states within `bounds`.

        A rate that leaves this window keeps its value; one that would leave `bounds` is 0.
        """

    @abstractmethod
    def window(self, depth: float) -> tuple[int, int]:
        """The recurrent states; an unbounded chain may omit those below `exp(-depth)` of the peak.

        Raises `NoStationaryStateError` when the stationary state is not unique.
        """

    @abstractmethod
    def flux_window(self, depth: float) -> tuple[int, int]:
        """Recurrent states with every edge whose flux is above `exp(-depth)` of the largest."""

    @property
    @abstractmethod
    def recurrent(self) -> tuple[float, float]:
        """The lowest and the highest state that a stationary path visits."""

    @abstractmethod
    def tilted_core(self, lam: Floats) -> tuple[int, int]:
        """States outside which the leading eigenvectors only decay, for `lam` of shape `(k, m)`."""

    @property
    def forces(self) -> Floats:
        """`ln(gain_i loss_j/gain_j loss_i)` where known more exactly than the rates, or NaN."""
        return np.full((self.counted + 1, self.counted + 1), np.nan)

    @abstractmethod
    def drive_series(self, lowest: int, highest: int, order: int) -> tuple[Floats, Floats]:
        """The factors by which the affinities change each edge's gain and loss.

        They are Taylor series that broadcast to `[edge, terminal, monomial]`.
        """

    def warn_of_walls(self, below: float, above: float) -> None:  # noqa: B027
        """Warn if dropped rates matter, given the weights of the lowest and the highest state."""

    def warn_of_stationary_walls(self) -> None:  # noqa: B027
        """Warn if dropped rates matter in the stationary state."""

    def clip(self, lowest: int, highest: int) -> tuple[int, int]:
        """The recurrent part of a window."""
        first, last = self.recurrent
        return int(min(max(lowest, first), last)), int(max(min(highest, last), first))

    def rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        """New arrays with the rates of `log_rates`, some of which may underflow."""
        gain, loss = self.log_rates(lowest, highest)
        return np.exp(gain), np.exp(loss)

    def edge_log_rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        """`ln gain` up across each edge of a window and `ln loss` back, as `[edge, terminal]`."""
        gain, loss = self.log_rates(lowest, highest)
        return gain[:-1], loss[1:]

    def log_ratios(self, lowest: int, highest: int) -> Floats:
        """`ln P(N + 1)/P(N)` in the stationary state, across each edge of a recurrent window."""
        gain, loss = self.edge_log_rates(lowest, highest)
        return np.logaddexp.reduce(gain, axis=1) - np.logaddexp.reduce(loss, axis=1)

    def log_stationary(self, depth: float) -> tuple[Ints, Floats]:
        """The states of `window(depth)` and the logarithms of their stationary probabilities."""
        return self.log_weights(*self.window(depth))

    def log_weights(self, lowest: int, highest: int) -> tuple[Ints, Floats]:
        """The same for any recurrent window."""
        ratios = self.log_ratios(lowest, highest)
        # Summing outward from the peak keeps the rounding of the tails out of the probable states.
        peak = int(np.argmax(np.concatenate([[0.0], np.cumsum(ratios)])))
        below = -np.cumsum(ratios[:peak][::-1])[::-1]
        weights = np.concatenate([below, [0.0], np.cumsum(ratios[peak:])])
        return np.arange(lowest, highest + 1), weights - np.log(np.exp(weights).sum())

    def graph(self, lowest: int, highest: int) -> Graph:
        """A window with reflecting walls, without the rates that underflow."""
        gain, loss = self.rates(lowest, highest)
        gain[-1], loss[0] = 0.0, 0.0
        side, state, terminal = np.nonzero([gain, loss])
        step = 1 - 2 * side
        rates = np.array([gain, loss])[side, state, terminal]
        counts = step[:, None] * terminal_counts(self.counted + 1)[terminal]
        return Graph(tuple(range(lowest, highest + 1)), state, state + step, rates, counts)


Form = Exchange | Chain | Graph
