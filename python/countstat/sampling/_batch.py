"""What `simulate` asks of a sampling method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from countstat._typing import Ints

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Batch:
    """The outcome of consecutive trajectories."""

    z: Ints  # (count, m)
    final: Ints  # (count,): N for a chain, the position in `states` for a graph, 0 for an exchange
    events: int | None  # the jumps of all the trajectories, when the method takes each of them
    walls: frozenset[int] = frozenset()  # the walls with dropped rates that the run has reached


class Sampler(Protocol):
    """Picklable, and safe to call from several threads."""

    def sample(
        self, seed: int, first: int, count: int, threads: int, progress: Progress | None
    ) -> Batch:
        """Trajectories `first` to `first + count - 1`, each a function of `(seed, index)` alone.

        `progress` gets the fractional number of trajectories that this call has done.
        """
