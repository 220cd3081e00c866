from collections.abc import Callable
from typing import TypeAlias

from countstat._typing import Floats, Ints

_Progress: TypeAlias = Callable[[float], None] | None

def exchange(
    rates: Floats, time: float, seed: int, first: int, count: int, threads: int, progress: _Progress
) -> tuple[Ints, Ints]: ...
def particles(
    gain: Floats,
    loss: Floats,
    initial: int | None,
    time: float,
    seed: int,
    first: int,
    count: int,
    threads: int,
    progress: _Progress,
) -> tuple[Ints, Ints]: ...
def chain(
    gain: Floats,
    loss: Floats,
    start: Floats,
    lowest: int,
    time: float,
    seed: int,
    first: int,
    count: int,
    threads: int,
    progress: _Progress,
) -> tuple[Ints, Ints]: ...
def langevin_exchange(
    rates: Floats, time: float, seed: int, first: int, count: int, threads: int, progress: _Progress
) -> tuple[Ints, Ints]: ...
def langevin_particles(
    gain: Floats,
    loss: Floats,
    initial: int | None,
    time: float,
    steps: int,
    seed: int,
    first: int,
    count: int,
    threads: int,
    progress: _Progress,
) -> tuple[Ints, Ints]: ...
def exp(x: Floats) -> Floats: ...
def expm1(x: Floats) -> Floats: ...
