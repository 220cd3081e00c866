"""Closed forms for Poisson streams between reservoirs."""

import numpy as np

from countstat import _monomials
from countstat._typing import Floats, Ints
from countstat.models._forms import Exchange, log, terminal_counts
from countstat.theory._solver import Eigenstate, Solver
from countstat.theory._transfers import flux_entropy, require_series, transfer_series


def exchange_taylor(rates: Floats, order: int) -> Floats:
    """The series of `-Q` for rates of shape `(..., n, n)`."""

    def flows(i: int, j: int) -> tuple[Floats, Floats]:
        forward, backward = rates[..., i, j, None], rates[..., j, i, None]
        return forward + backward, forward - backward

    terminals = rates.shape[-1]
    require_series(terminals - 1, order, rates[..., 0, 0].size, products=False)
    return transfer_series(terminals, order, rates.shape[:-2], flows)


class ExchangeSolver(Solver):
    """`Q` is the sum of `W_ij (1 - exp(lam_j - lam_i))`, whatever the method."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._unit = terminal_counts(exchange.counted + 1)

    def stationary(self) -> tuple[Ints, Floats]:
        return np.zeros(1, dtype=np.int64), np.ones(1)

    def cgf(self, lam: Floats, method: str, threads: int) -> Floats:
        rates = self._exchange.rates
        total = np.zeros(len(lam))
        with np.errstate(over="ignore", invalid="ignore"):
            for i, j in np.argwhere(np.triu(rates + rates.T)):
                d = lam[:, j - 1] - (lam[:, i - 1] if i else 0.0)
                forward, backward = rates[i, j], rates[j, i]
                near = (forward + backward) * 2 * np.sinh(d / 2) ** 2
                near += (forward - backward) * np.sinh(d)
                total -= np.where(np.abs(d) < 1, near, _far(forward, d) + _far(backward, -d))
        if not np.isfinite(total).all():
            raise ValueError("lam is so large that the tilted rates overflow; give a smaller lam")
        return total

    def eigenstate(self, lam: Floats, method: str) -> Eigenstate:
        states, one = self.stationary()
        return Eigenstate(float(self.cgf(lam[None], method, 1)[0]), states, one, one.copy(), 0, 0.0)

    def taylor(self, order: int) -> Floats:
        return exchange_taylor(self._exchange.rates, order)

    def response_taylor(self, order: int) -> Floats:
        rates, drive = self._exchange.rates, self._exchange.drive.astype(np.float64)

        def flows(i: int, j: int) -> tuple[Floats, Floats]:
            forward = rates[i, j] * _monomials.exponential(drive[i, j], order - 1)
            backward = rates[j, i] * _monomials.exponential(drive[j, i], order - 1)
            return forward + backward, forward - backward

        require_series(2 * self._exchange.counted, order, 1, products=False)
        return transfer_series(len(rates), order, (), flows, driven=True)

    def operator_asymmetry(self, affinities: Floats, lam: Floats) -> float:
        rates = self._exchange.rates

        def log_tilted(tilt: Floats) -> Floats:
            return log(rates) + self._unit @ tilt - (self._unit @ tilt)[:, None]

        ahead, back = log_tilted(lam), log_tilted(affinities - lam).T
        return float(np.abs(ahead[rates > 0] - back[rates > 0]).max(initial=0.0))

    def flux_entropy_production(self) -> float:
        rates = self._exchange.rates
        return flux_entropy(log(np.triu(rates)), log(np.triu(rates.T)))


def _far(rate: float, d: Floats) -> Floats:
    """`rate*expm1(d)`, which stays finite when a tiny rate meets a large `d`."""
    if rate == 0:
        return np.zeros_like(d)
    return np.where(d < 700, rate * np.expm1(d), np.exp(np.log(rate) + d) - rate)
