"""What a reproduction is made of, and the rules by which it agrees."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import countstat as cs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Verdict = Literal["agrees", "explained", "disagrees"]

# A run compares about 400 sampled numbers with exact ones. One of them strays by this many
# standard errors in about one run of 4,000, where a limit of 3 would fail most runs.
SAMPLED_ERRORS = 5.0
# The printed numbers are one fixed draw, so they need no allowance for repeated runs.
PRINTED_ERRORS = 3.0


@dataclass(frozen=True)
class Row:
    """One printed number beside ours and the exact one; `others` holds a table's own columns."""

    row: int
    setting: str
    quantity: str
    printed: float
    printed_error: float
    ours: float
    error: float
    exact: float
    verdict: Verdict
    remark: str
    others: dict[str, float] = field(default_factory=dict)

    def columns(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "others"}
        last = {name: own.pop(name) for name in ("verdict", "remark")}
        return {**own, **self.others, **last}


@dataclass(frozen=True)
class Claim:
    """A statement that was tested; `text` holds the numbers that decided it."""

    title: str
    verdict: Verdict
    text: str


def confirmed(title: str, holds: object, text: str) -> Claim:
    return Claim(title, "agrees" if holds else "disagrees", text)


def explained(title: str, holds: object, text: str) -> Claim:
    """A difference from the paper. It counts as a disagreement unless its explanation `holds`."""
    return Claim(title, "explained" if holds else "disagrees", text)


@dataclass(frozen=True)
class Section:
    """A table (`rows`) or a figure of the paper; `name` is the stem of its files."""

    name: str
    title: str
    caption: str
    claims: list[Claim]
    rows: list[Row] = field(default_factory=list)
    figure: "Figure | None" = None

    @property
    def verdicts(self) -> list[Verdict]:
        return [row.verdict for row in self.rows] + [claim.verdict for claim in self.claims]


class Run:
    """The sizes of a run, and a seed of its own for each of its simulations."""

    def __init__(self, quick: bool, seed: int, threads: int) -> None:
        self.quick, self.threads = quick, threads
        self._seeds = self._draw(np.random.SeedSequence(seed))

    @staticmethod
    def _draw(root: np.random.SeedSequence) -> Iterator[int]:
        while True:
            yield int(root.spawn(1)[0].generate_state(1, np.uint64)[0])

    def simulate(self, model: cs.Model, time: float, samples: int, method: str) -> cs.Counts:
        seed = next(self._seeds)
        return cs.simulate(
            model, time, samples, seed=seed, method=method, threads=self.threads, progress=False
        )


def current_deviations(model: cs.Model, counts: cs.Counts) -> np.ndarray:
    """How far each sampled current is from the exact one, in standard errors.

    The errors come from the exact diffusivities, since a blockaded device may show no jump at all.
    Two more counts of spread cover the Poisson tail of a total of only a few.
    """
    exact, exposure = cs.cumulants(model), counts.time * len(counts)
    variance = 2 * np.diag(exact.diffusivities) * exposure + 2.0**2
    return np.abs(counts.z.sum(axis=0) - exact.currents * exposure) / np.sqrt(variance)


def currents_agree(deviations: list[Any]) -> Claim:
    largest = np.max(deviations)
    return confirmed(
        "Sampled currents match the exact ones",
        largest <= SAMPLED_ERRORS,
        f"The furthest of {np.size(deviations)} is {largest:.1f} standard errors away.",
    )
