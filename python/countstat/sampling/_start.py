"""Where a run starts: its seed, its initial state, and the number of jumps ahead of it."""

import functools
import numbers
import secrets
from typing import Any

from numpy.typing import NDArray

from countstat import _validate
from countstat._typing import Ints
from countstat.models._chains import Island
from countstat.models._forms import Chain, Exchange, Form, Graph
from countstat.sampling._events import expected_events

__all__ = ["expected_events", "resolve_initial", "resolve_seed", "state_labels"]

# Leaves room in 64 bits for every jump that a run may take.
_FARTHEST_STATE = 2**62


def resolve_seed(seed: object) -> int:
    """The given seed, or a new one that is small enough for any JSON reader to keep."""
    return secrets.randbits(53) if seed is None else _validate.integer("seed", seed, 0, 2**64 - 1)


def resolve_initial(form: Form, initial: object) -> int | None:
    """A user's state in the encoding of `Batch.final`; `None` is the stationary state."""
    return None if initial is None else _encode(form, initial)


@functools.singledispatch
def _encode(form: Form, initial: object) -> int:
    raise NotImplementedError(type(form))


@_encode.register
def _(form: Exchange, initial: object) -> int:
    if _validate.integer("initial", initial) != 0:
        raise ValueError(
            f"initial is {_validate.show(initial)}, but constant rates have only the state 0; "
            f"leave it out"
        )
    return 0


def _within(initial: object, lowest: float, highest: float) -> int:
    state = _validate.integer("initial", initial)
    lowest, highest = int(max(lowest, -_FARTHEST_STATE)), int(min(highest, _FARTHEST_STATE))
    if not lowest <= state <= highest:
        raise ValueError(
            f"initial is {_validate.show(state)}; give a state from {lowest} to {highest}"
        )
    return state


@_encode.register
def _(form: Chain, initial: object) -> int:
    return _within(initial, *form.bounds)


@_encode.register
def _(form: Island, initial: object) -> int:
    # Farther out, neighbouring states no longer have distinct floating-point energies.
    return _within(initial, -(2**52), 2**52)


@_encode.register
def _(form: Graph, initial: object) -> int:
    if isinstance(initial, bool) or not isinstance(initial, str | numbers.Real):
        raise TypeError(f"initial is {_validate.show(initial)}; give one state of the network")
    state = initial if isinstance(initial, str) else _validate.integer("initial", initial)
    try:
        return form.states.index(state)
    except ValueError:
        raise ValueError(
            f"initial is {_validate.show(initial)}, which is no state of the network; give one of "
            f"{_validate.show(list(form.states))}"
        ) from None


@functools.singledispatch
def state_labels(form: Form, final: Ints) -> NDArray[Any]:
    """The states that users know, from the encoding of `Batch.final`."""
    return final


@state_labels.register
def _(form: Graph, final: Ints) -> NDArray[Any]:
    return form.labels[final]
