"""What every benchmark case shares: timing, and the row that it reports."""

import math
import time
from collections.abc import Callable, Sequence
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


def best_times(calls: Sequence[Callable[[], T]], repeats: int = 5) -> list[tuple[float, T]]:
    """The shortest wall time of each call, and its answer, which the case must check.

    The calls take turns, so that a machine whose speed drifts treats them alike.
    """
    best, answers = [math.inf] * len(calls), {}
    for _ in range(repeats):
        for k, call in enumerate(calls):
            start = time.perf_counter()
            answers[k] = call()
            best[k] = min(best[k], time.perf_counter() - start)
    return list(zip(best, answers.values(), strict=True))


def best_time(call: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    return best_times([call], repeats)[0]


def confirm(agrees: object, what: str) -> None:
    if not agrees:
        raise SystemExit(f"wrong answer: {what}")
