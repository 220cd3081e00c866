"""The three kinds of birth-death chain: linear, orthodox and tabulated."""

import functools
import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from countstat import _limits, _monomials
from countstat._errors import NoStationaryStateError, warn
from countstat._typing import Floats
from countstat.models._forms import Chain, Exchange, log, terminal_counts
from countstat.models._tunnelling import log_tunnel_rate, tunnel_rate_series

# A wall that changes results by less than this relative amount is not worth a warning.
WALL_TOLERANCE = 1e-12


def require_states(count: float, terminals: int) -> None:
    what = "the number of states that the device visits"
    remedy = "lower the temperature, the occupation or |lam|"
    _limits.require_at_most(what, count, _limits.STATES, remedy)
    _limits.require_memory("the table of rates", 80.0 * count * terminals, remedy)


class _Unimodal(Chain):
    """An unbounded chain whose stationary probabilities fall ever faster away from one peak."""

    @property
    @abstractmethod
    def mode(self) -> int:
        """A most probable state."""

    def window(self, depth: float) -> tuple[int, int]:
        mode, reach = self.mode, 16
        # One far edge tells roughly how wide the window is, before any of it is tabulated.
        while -self.log_ratios(mode + reach, mode + reach + 1)[0] * reach < 2 * depth:
            reach *= 2
            require_states(reach, self.counted + 1)
        while True:
            lowest = int(max(mode - reach, self.bounds[0]))
            require_states(mode + reach - lowest, self.counted + 1)
            ratios = self.log_ratios(lowest, mode + reach)
            below = int((np.cumsum(ratios[: mode - lowest][::-1]) <= depth).sum())
            above = int((np.cumsum(ratios[mode - lowest :]) >= -depth).sum())
            if max(below, above) < reach:
                return mode - below, mode + above
            reach *= 2

    def flux_window(self, depth: float) -> tuple[int, int]:
        # In blockade the largest flux is that into a neighbour of the mode, however improbable.
        around = self.clip(self.mode - 1, self.mode + 1)
        deficit = (
            np.abs(self.log_ratios(*around)).min(initial=1e300) if around[0] < around[1] else 0
        )
        lowest, highest = self.window(depth + deficit)
        return self.clip(lowest - 1, highest + 1)


@dataclass(frozen=True, eq=False)
class Particles(_Unimodal):
    """Independent particles: terminal `i` adds them at `gain[i]` and takes each at `loss[i]`."""

    gain: Floats
    loss: Floats

    @property
    def counted(self) -> int:
        return len(self.gain) - 1

    @property
    def bounds(self) -> tuple[float, float]:
        return 0, math.inf

    @property
    def occupation(self) -> float:
        """The mean of the stationary Poisson distribution."""
        return float(self.gain.sum() / self.loss.sum())

    @property
    def mode(self) -> int:
        return math.floor(self.occupation)

    def exchange(self) -> Exchange:
        """The Poisson streams with the same counts at long times."""
        rates = np.outer(self.gain, self.loss / self.loss.sum())
        np.fill_diagonal(rates, 0.0)
        unit = terminal_counts(len(rates))
        return Exchange(rates, np.broadcast_to(unit[:, None], (len(unit), *unit.shape)))

    @property
    def recurrent(self) -> tuple[float, float]:
        return 0, math.inf if self.gain.any() else 0

    def tilted_core(self, lam: Floats) -> tuple[int, int]:
        # The right eigenvector is a Poisson distribution, and so is its product with the left one.
        tilt = lam @ terminal_counts(len(self.gain)).T
        right = np.logaddexp.reduce(log(self.gain) - tilt, axis=1) - np.log(self.loss.sum())
        both = right + np.logaddexp.reduce(log(self.loss / self.loss.sum()) + tilt, axis=1)
        means = np.exp(np.minimum([right, both], 50.0))
        return math.floor(means.min()), math.ceil(means.max())

    def drive_series(self, lowest: int, highest: int, order: int) -> tuple[Floats, Floats]:
        unit = terminal_counts(len(self.gain)).astype(np.float64)
        return _monomials.exponential(unit, order), _monomials.exponential(0 * unit, order)

    def log_rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        number = np.arange(lowest, highest + 1, dtype=np.float64)
        return np.tile(log(self.gain), (len(number), 1)), log(number)[:, None] + log(self.loss)


@dataclass(frozen=True, eq=False)
class Island(_Unimodal):
    """The orthodox chain.

    Adding a particle from terminal `i` to the state `origin + k` costs
    `E = levels[i] + k*spacing`, and has the rate `conductances[i]*E/expm1(beta*E)`. The way back
    costs `-E`.
    """

    conductances: Floats  # 1/(e^2 R), which is 0 for a gate
    levels: Floats
    spacing: float  # e^2/C
    beta: float
    origin: int
    potentials: Floats  # e(V_i - V_0), which is levels[i] - levels[0] without its rounding
    shares: Floats  # C_i/C: how far the island follows a change of V_i

    @property
    def counted(self) -> int:
        return len(self.levels) - 1

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def energies(self, lowest: int, highest: int) -> Floats:
        """`E`, as `[state - lowest, terminal]`."""
        steps = np.arange(lowest - self.origin, highest - self.origin + 1, dtype=np.float64)
        return self.levels + self.spacing * steps[:, None]

    def log_rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        energies = self.energies(lowest - 1, highest)
        scale = log(self.conductances)
        gain = scale + log_tunnel_rate(energies[1:], self.beta)
        return gain, scale + log_tunnel_rate(-energies[:-1], self.beta)

    def log_ratios(self, lowest: int, highest: int) -> Floats:
        # At zero temperature an edge that lies on every lead's threshold has no rates at all. Its
        # two states are equally probable at any temperature above zero, and so in the limit.
        with np.errstate(invalid="ignore"):
            ratios = super().log_ratios(lowest, highest)
        return np.where(np.isnan(ratios), 0.0, ratios)

    @functools.cached_property
    def mode(self) -> int:
        # gain(N) - loss(N + 1) = -sum of conductance*E at any temperature, which is linear in N.
        level = np.average(self.levels, weights=self.conductances / self.conductances.max())
        guess = self.origin + math.ceil(-level / self.spacing)
        return guess - 1 + int((self.log_ratios(guess - 1, guess + 1) > 0).sum())

    @functools.cached_property
    def _thresholds(self) -> tuple[int, int]:
        """The states between which some lead can go downhill in each direction."""
        levels = self.levels[self.conductances > 0]

        def first_uphill(level: float, strictly: bool) -> int:
            guess = math.ceil(-level / self.spacing)
            energies = level + self.spacing * np.arange(guess - 1.0, guess + 2.0)
            return (
                self.origin + guess - 1 + int((energies <= 0 if strictly else energies < 0).sum())
            )

        highest = first_uphill(levels.min(), strictly=False)
        return min(first_uphill(levels.max(), strictly=True), highest), highest

    @property
    def recurrent(self) -> tuple[float, float]:
        return self._thresholds if math.isinf(self.beta) else self.bounds

    def tilted_core(self, lam: Floats) -> tuple[int, int]:
        # Beyond every threshold the escape rate rises and each product gain_i loss_j falls.
        return self._thresholds

    @property
    def forces(self) -> Floats:
        differences = self.potentials - self.potentials[:, None]
        return np.where(differences == 0, 1.0, self.beta) * differences

    def drive_series(self, lowest: int, highest: int, order: int) -> tuple[Floats, Floats]:
        # A_i lowers beta*e*V_i, and the island follows each voltage by its share.
        gradient = self.shares[1:] - terminal_counts(len(self.shares))
        powers = _monomials.exponents(self.counted, order)
        degrees = powers.sum(axis=1)
        multinomial = _monomials.factorials(degrees[:, None])
        u = self.beta * self.energies(lowest, highest - 1)
        gain, loss = (
            tunnel_rate_series(sign * u, order)[..., degrees]
            * (multinomial * _monomials.exponential(sign * gradient, order))
            for sign in (1, -1)
        )
        return gain, loss


@dataclass(frozen=True, eq=False)
class Tabulated(Chain):
    """A finite chain. `gain[-1]` and `loss[0]` are 0; their dropped totals are the `leaks`."""

    gain: Floats  # [state - lowest, terminal]
    loss: Floats
    lowest: int
    leaks: tuple[float, float]  # below the lowest state, above the highest

    @property
    def counted(self) -> int:
        return int(self.gain.shape[1]) - 1

    @property
    def bounds(self) -> tuple[int, int]:
        return self.lowest, self.lowest + len(self.gain) - 1

    def log_rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        gain, loss = self.rates(lowest, highest)
        return log(gain), log(loss)

    def rates(self, lowest: int, highest: int) -> tuple[Floats, Floats]:
        rows = slice(lowest - self.lowest, highest - self.lowest + 1)
        return self.gain[rows].copy(), self.loss[rows].copy()

    @functools.cached_property
    def classes(self) -> list[tuple[int, int]]:
        """The ranges of states that all reach each other, from the lowest up."""
        both_ways = self.gain[:-1].any(axis=1) & self.loss[1:].any(axis=1)
        cuts = (np.flatnonzero(~both_ways) + self.lowest).tolist()
        starts = [self.lowest, *(cut + 1 for cut in cuts)]
        return list(zip(starts, [*cuts, self.bounds[1]], strict=True))

    def window(self, depth: float = math.inf) -> tuple[int, int]:
        closed = [
            (low, high)
            for low, high in self.classes
            if not (self.loss[low - self.lowest].any() or self.gain[high - self.lowest].any())
        ]
        if len(closed) > 1:
            parts = [f"state {a}" if a == b else f"states {a} to {b}" for a, b in closed[:4]]
            raise NoStationaryStateError(
                f"the chain has no unique stationary state: it has {len(closed)} absorbing parts "
                f"({'; '.join(parts)}{'; ...' if len(closed) > 4 else ''}); connect them, "
                f"or sample from a given initial state"
            )
        return closed[0]

    @functools.cached_property
    def recurrent(self) -> tuple[int, int]:
        return self.window()

    def flux_window(self, depth: float) -> tuple[int, int]:
        return self.recurrent

    def tilted_core(self, lam: Floats) -> tuple[int, int]:
        return self.recurrent

    def drive_series(self, lowest: int, highest: int, order: int) -> tuple[Floats, Floats]:
        half = terminal_counts(self.counted + 1) / 2
        return _monomials.exponential(half, order), _monomials.exponential(-half, order)

    def warn_of_walls(self, below: float, above: float) -> None:
        for state, leak, weight in zip(self.bounds, self.leaks, (below, above), strict=True):
            if leak > 0 and weight > WALL_TOLERANCE:
                warn(
                    f"the rates that leave the table at state {state} are dropped, and that wall "
                    f"matters (the state has weight {weight:.2g}); extend the table, or set those "
                    f"rates to 0 if the wall is real"
                )

    def warn_of_stationary_walls(self) -> None:
        if any(self.leaks):
            states, weights = self.log_stationary(math.inf)
            below, above = (np.exp(weights[states == end]).sum() for end in self.bounds)
            self.warn_of_walls(below, above)
