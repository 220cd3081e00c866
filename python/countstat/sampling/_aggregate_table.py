"""The states that a chain can reach in a run."""

import functools
import math

import numpy as np

from countstat import _limits
from countstat.models._chains import Island, Tabulated
from countstat.models._forms import Chain
from countstat.sampling._events import DEPTH


@functools.singledispatch
def table_range(chain: Chain, time: float, initial: int | None) -> tuple[int, int]:
    """The lowest and highest state. A path leaves them with a probability below `exp(-DEPTH)`."""
    raise NotImplementedError(type(chain))


@table_range.register
def _(chain: Tabulated, time: float, initial: int | None) -> tuple[int, int]:
    _require_table(chain, len(chain.gain))
    return chain.bounds


@table_range.register
def _(chain: Island, time: float, initial: int | None) -> tuple[int, int]:
    starts = chain.window(DEPTH) if initial is None else (initial, initial)
    low, high = (chain.mode,) * 2 if initial is None else sorted((chain.mode, initial))
    lowest = min(starts[0], low - _reach(chain, time, low, -1))
    highest = max(starts[1], high + _reach(chain, time, high, +1))
    _require_table(chain, highest - lowest + 1)
    return lowest, highest


def _reach(chain: Island, time: float, state: int, direction: int) -> int:
    """How far a path gets from `state`, away from the peak.

    It is the flux that counts, since in blockade a state of weight 1e-40 is still visited. A chain
    is reversible, so a path from `state` is in `k` with a probability of at most `P(k)/P(state)`.
    """
    span = 16
    while True:
        _require_table(chain, span)
        ends = sorted((state, state + direction * span))
        outward = chain.log_rates(*ends)[direction < 0][::direction]
        weights = np.cumsum(direction * chain.log_ratios(*ends)[::direction])
        crossings = np.logaddexp.reduce(outward, axis=1) + np.append(0.0, weights) + math.log(time)
        if (never := crossings < -DEPTH).any():
            return int(np.argmax(never))
        span *= 2


def _require_table(chain: Chain, states: int) -> None:
    what = "the number of states that a path may visit"
    remedy = "narrow the chain, start nearer to its probable states, or use method='gillespie'"
    _limits.require_at_most(what, states, _limits.STATES, remedy)
    _limits.require_memory("the table of rates", 80.0 * states * (chain.counted + 2), remedy)
