"""One path, with every jump."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from countstat import _limits, _validate
from countstat._display import Result, Table
from countstat._typing import Floats, Ints, State
from countstat.models._model import Model, require_model
from countstat.sampling._gillespie import gillespie_sampler
from countstat.sampling._rates import warn_of_reached_walls
from countstat.sampling._start import expected_events, resolve_initial, resolve_seed, state_labels

_ROWS_AT_EACH_END = 5


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """A path of the model. Row 0 is the start, and row `k` holds from jump `k` to the next one.

    Attributes:
        times: 0 and then the time of each jump, of shape `(jumps + 1,)`.
        states: The state from that time on, of shape `(jumps + 1,)`.
        z: The counts up to and with that jump, of shape `(jumps + 1, m)`.
        time: The end of the path; the last row holds until then.
        seed: The seed that gives this path again.
        model: The model.
    """

    times: Floats
    states: NDArray[Any]
    z: Ints
    time: float
    seed: int
    model: Model

    def _tables(self) -> list[Table]:
        def row(k: int) -> list[object]:
            return [k, self.times[k], self.states[k], *self.z[k]]

        header = ["jump", "time", "state", *(f"Z{i + 1}" for i in range(self.z.shape[1]))]
        size, end = len(self.times), _ROWS_AT_EACH_END
        rows = [row(k) for k in range(min(size, end))]
        if size > 2 * end:
            rows.append(["..."] * len(header))
        rows += [row(k) for k in range(max(size - end, end), size)]
        title = f"A trajectory of {size - 1:,} jumps in time {self.time:g}, seed {self.seed}"
        return [Table(title, header, rows)]


def trajectory(
    model: Model, time: float, seed: int | None = None, initial: State | None = None
) -> Trajectory:
    """One path from 0 to `time`, with every jump.

    It is the path behind the first sample of `simulate(..., method="gillespie")` with the same
    `time`, `seed` and `initial`. A longer `time` continues the same path.

    Args:
        model: Any model.
        time: The duration.
        seed: A whole number below `2**64`; `None` draws one and records it.
        initial: The first state; `None` draws it from the stationary distribution.

    Raises:
        ValueError: If the path would not fit in memory.

    Examples:
        >>> dot = cs.Network([("empty", "full", 2.0, [1]), ("full", "empty", 2.0, [0])])
        >>> path = cs.trajectory(dot, time=100, seed=1, initial="empty")
        >>> path.states[:4].tolist(), path.z[:4, 0].tolist()
        (['empty', 'full', 'empty', 'full'], [0, 1, 1, 2])
    """
    form = require_model(model)._form
    time = _validate.duration(time, zero=True)
    seed, start = resolve_seed(seed), resolve_initial(form, initial)
    label = state_labels(form, np.zeros(1, dtype=np.int64))
    row_bytes = 8 * (2 + form.counted) + label.itemsize

    def require_room(jumps: float) -> None:
        remedy = "shorten the time, or use simulate, which keeps only the counts"
        _limits.require_memory(f"a path of {jumps:.3g} jumps", jumps * row_bytes, remedy)

    require_room(expected_events(form, time, start))
    sampler = gillespie_sampler(form, time, start)
    # Counting the jumps first takes a fraction of the time that storing them does.
    counted = sampler.sample(seed, 0, 1, 1, None)
    jumps = counted.events or 0
    require_room(jumps)
    times, states, z = sampler.record(seed, jumps)
    warn_of_reached_walls(counted.walls)
    frozen = _validate.frozen
    return Trajectory(
        frozen(times), frozen(state_labels(form, states)), frozen(z), time, seed, model
    )
