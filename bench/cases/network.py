"""Networks: a 100 by 100 lattice, and a small one beside QuTiP as a second opinion."""

import itertools
from collections.abc import Iterator

import numpy as np
from harness import Row, confirm, median_time

import countstat as cs

SIDE = 100


def island(gate: float) -> cs.BirthDeath:
    """A chain of `SIDE` states between terminals 0 and 1."""
    filled = np.arange(SIDE)[:, None]
    return cs.BirthDeath((SIDE - 1 - filled) * [gate, 2.0], filled * [1.5, 0.5])


def lattice(first: cs.BirthDeath, second: cs.BirthDeath) -> cs.Network:
    """Two independent chains as one network; the counts are the first's and the sum of both."""
    jumps = []
    for x, y, terminal in itertools.product(range(SIDE), range(SIDE), (0, 1)):
        here = x * SIDE + y
        for chain, k, stride, counts in ((first, x, SIDE, [1, 1]), (second, y, 1, [0, 1])):
            for rates, sign in ((chain.gain, 1), (chain.loss, -1)):
                if rate := rates[k, terminal]:
                    jumps.append(
                        (here, here + sign * stride, rate, [sign * terminal * c for c in counts])
                    )
    return cs.Network(jumps)


def large() -> Row:
    chains = island(0.3), island(1.1)
    copies = [lattice(*chains) for _ in range(3)]  # a model keeps its factorisation
    seconds, table = median_time(lambda: cs.cumulants(copies.pop()), repeats=len(copies))
    (j1, d1), (j2, d2) = ((c.currents[0], c.diffusivities[0, 0]) for c in map(cs.cumulants, chains))
    confirm(np.allclose(table.currents, [j1, j1 + j2], rtol=1e-11, atol=0), "the lattice's J")
    expected = [[d1, d1], [d1, d1 + d2]]
    confirm(np.allclose(table.diffusivities, expected, rtol=1e-11, atol=0), "the lattice's D")
    return Row(f"J and D of a {SIDE} by {SIDE} lattice of states", "call", seconds)


def small() -> Row:
    import qutip

    links = [(0, 1, 2.0, 0.3, [1, 0]), (1, 2, 1.0, 0.8, [0, 0]), (2, 0, 3.0, 0.1, [0, -1])]
    links += [(2, 3, 0.7, 0.2, [1, 0]), (3, 1, 1.5, 0.4, [0, -1])]
    jumps = [(a, b, rate, counts) for a, b, rate, _, counts in links]
    jumps += [(b, a, rate, np.negative(counts)) for a, b, _, rate, counts in links]
    network, omega = cs.Network(jumps), np.linspace(0, 10, 200)

    collapses = [np.sqrt(rate) * qutip.projection(4, b, a) for a, b, rate, _ in jumps]
    liouvillian = qutip.liouvillian(None, collapses)
    steady = qutip.steadystate(liouvillian)
    terms = [qutip.sprepost(c, c.dag()) for c in collapses]
    counts = np.array([jump[3] for jump in jumps]).T.tolist()
    net, total = (
        [sum(c**power * term for c, term in zip(row, terms, strict=True)) for row in counts]
        for power in (1, 2)
    )
    peer, (currents, noise, _) = median_time(
        lambda: qutip.countstat_current_noise(
            liouvillian, [], wlist=omega, rhoss=steady, I_ops=net, J_ops=total
        )
    )
    ours, spectrum = median_time(lambda: cs.noise_spectrum(network, omega, threads=1))
    confirm(np.allclose(cs.cumulants(network).currents, currents, rtol=1e-9), "QuTiP's currents")
    confirm(np.allclose(spectrum, np.moveaxis(noise, -1, 0), rtol=1e-7), "QuTiP's spectrum")
    work = "noise spectrum of a network of 4 states"
    return Row(work, "frequency", ours / len(omega), "QuTiP", peer / len(omega))


def run() -> Iterator[Row]:
    yield large()
    yield small()
