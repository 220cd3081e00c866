"""The paper's devices, and the numbers that it prints. The latter are only ever compared with.

Source: J. Gu and P. Gaspard, "Counting statistics and microreversibility in stochastic models of
transistors", arXiv:2004.13622, Tables I to IV and the captions of Figs. 4 to 8.
"""

from collections.abc import Sequence

import countstat as cs

ARXIV = "arXiv:2004.13622"
TITLE = "Counting statistics and microreversibility in stochastic models of transistors"

# Each row: the reservoirs, then (theoretical, numerical, its error) for A1 and for A2.
TABLE_1 = (
    ((1000, 3000, 2000), (1.099, 1.089, 0.008), (0.693, 0.684, 0.007)),
    ((3000, 1000, 2000), (-1.099, -1.096, 0.005), (-0.405, -0.403, 0.003)),
    ((2000, 10000, 1000), (1.609, 1.595, 0.012), (-0.693, -0.706, 0.011)),
    ((1000, 10000, 1000), (2.303, 2.270, 0.023), (0.000, -0.030, 0.020)),
    ((10000, 2000, 1000), (-1.609, -1.608, 0.009), (-2.303, -2.304, 0.014)),
    ((15000, 2000, 1000), (-2.015, -2.015, 0.013), (-2.708, -2.713, 0.019)),
    ((3000, 20000, 1000), (1.897, 1.876, 0.017), (-1.099, -1.120, 0.019)),
    ((1000, 1000, 15000), (0.000, -0.041, 0.031), (2.708, 2.651, 0.035)),
    ((10000, 1000, 20000), (-2.303, -2.301, 0.024), (0.693, 0.689, 0.005)),
)
TABLE_1_TIME, TABLE_1_SAMPLES = 100.0, 200_000

# Each row: the voltages, then as above.
TABLE_2 = (
    ((0.0, 0.7, 0.7), (-0.700, -0.753, 0.022), (-0.700, -0.754, 0.022)),
    ((0.0, 0.3, 0.7), (-0.300, -0.330, 0.014), (-0.700, -0.737, 0.017)),
    ((0.0, 0.3, 0.0), (-0.300, -0.312, 0.006), (0.000, -0.008, 0.004)),
    ((0.0, 0.3, -0.3), (-0.300, -0.311, 0.007), (0.300, 0.304, 0.007)),
    ((0.0, -0.3, 0.5), (0.300, 0.300, 0.009), (-0.500, -0.504, 0.011)),
    ((0.0, -0.1, 0.1), (0.100, 0.103, 0.002), (-0.100, -0.100, 0.002)),
    ((0.0, -0.5, 0.6), (0.500, 0.518, 0.013), (-0.600, -0.615, 0.014)),
    ((0.0, -0.6, -0.6), (0.600, 0.627, 0.017), (0.600, 0.628, 0.017)),
)
TABLE_2_TIME, TABLE_2_SAMPLES = 10_000.0, 10_000

# Each row: (i, j), L_i,j, D_ij at equilibrium, and their difference.
TABLE_3 = (
    ((1, 1), 7.59e-2, 7.58e-2, 1.15e-4),
    ((1, 2), -2.53e-2, -2.53e-2, 2.75e-5),
    ((2, 1), -2.53e-2, -2.53e-2, 3.03e-5),
    ((2, 2), 1.01e-1, 1.01e-1, 1.43e-4),
)

# Each row: (i, j, k), M_i,jk, R_ij,k, R_ik,j, and the first less the other two.
TABLE_4 = (
    ((1, 1, 1), 5.27e-3, 2.63e-3, 2.63e-3, 3.60e-6),
    ((1, 2, 2), 2.54e-3, 1.27e-3, 1.27e-3, -1.51e-6),
    ((1, 1, 2), -1.24e-2, -1.15e-2, -8.81e-4, -7.48e-6),
    ((2, 1, 1), -1.76e-3, -8.81e-4, -8.81e-4, 3.26e-6),
    ((2, 2, 2), -1.01e-2, -5.07e-3, -5.07e-3, -2.13e-6),
    ((2, 1, 2), -6.75e-3, 1.27e-3, -8.01e-3, -6.33e-6),
)


def linear(reservoirs: Sequence[float]) -> cs.LinearRates:
    """Table I."""
    return cs.LinearRates([1, 1, 1], [1, 1, 1], reservoirs)


def symmetric(voltages: Sequence[float] = (0, -1, -2)) -> cs.TunnelJunctions:
    """Table II; at the default voltages, Figs. 4, 7 and 8."""
    return cs.TunnelJunctions([1, 1, 1], [1, 1, 1], voltages)


def asymmetric(offset: float = 3.0) -> cs.TunnelJunctions:
    """Fig. 5, and Tables III and IV."""
    return cs.TunnelJunctions([0.02, 0.03, 0.05], [1, 3, 2], [0, 0, 0], offset)


def staircase(bias: float = 0.0, offset: float = 0.0) -> cs.TunnelJunctions:
    """Fig. 6."""
    return cs.TunnelJunctions([0.001, 0.1, 0.001], [1, 100, 1], [0, bias, 0], offset, beta=100)
