"""What every benchmark case shares: timing, and the row that it reports."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One comparison. `ours` and `peer` are seconds per `unit`, measured in the same run."""

    work: str
    unit: str
    ours: float
    peer_name: str = ""
    peer: float | None = None


def best_time(call: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The shortest wall time of `call`, and its answer, which the case must check."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return min(times), answer


def confirm(agrees: object, what: str) -> None:
    if not agrees:
        raise SystemExit(f"wrong answer: {what}")
