"""Whether error bars and p-values mean what they say: python bench/error_bars.py

Each row repeats one experiment. An estimator's own limit, which includes its bias, is its value
on 4,000,000 further samples.
"""

import warnings

import numpy as np
from harness import confirm

import countstat as cs

REPEATS = 2000
LEVEL = 0.05
METHODS = ("poisson", "gaussian", "cumulant", "direct")
CONSTANT = cs.example("constant").with_affinities([0.8, -0.4])
FOUR_TERMINALS = cs.ConstantRates(np.ones((4, 4))).with_affinities([0.5, -0.3, 0.2])
WEAK_BIAS = cs.example("transistor").with_affinities([-0.1, 0.05])

# The model, the window, and the samples of one experiment.
EXPERIMENTS = {
    "constant rates": (CONSTANT, 0.7, 1000),
    "constant rates, more samples": (CONSTANT, 0.7, 10_000),
    "four terminals": (FOUR_TERMINALS, 1.0, 4000),
    "transistor, weak bias": (WEAK_BIAS, 100.0, 4000),
}


def study(model: cs.Model, time: float, samples: int) -> list[str]:
    further = cs.simulate(model, time, 4_000_000, seed=0)
    limits = {name: found.affinities for name, found in cs.infer_all(further).estimates.items()}
    truth = cs.affinities(model)
    covered: dict[str, list[np.ndarray]] = {name: [] for name in METHODS}
    rejected = np.zeros(2)
    for seed in range(1, REPEATS + 1):
        counts = cs.simulate(model, time, samples, seed=seed)
        for name, found in cs.infer_all(counts).estimates.items():
            covered[name].append(np.abs(found.affinities - limits[name]) < 1.96 * found.errors)
        rejected += [cs.check(counts, affinities=a * truth).p_value < LEVEL for a in (1, 1.5)]
    cells = []
    for name in METHODS:
        shares = np.mean(covered[name], axis=0)
        confirm(((shares >= 0.92) & (shares <= 0.98)).all(), f"{name} covers {shares}")
        refused = REPEATS - len(covered[name])
        remark = f" ({refused} refused)" * (refused > 0)
        cells.append(f"{100 * shares.min():.1f} to {shares.max():.1%}{remark}")
    true, wrong = rejected / REPEATS
    confirm(abs(true - LEVEL) < 0.02 and wrong > 0.99, f"check rejects {true} and {wrong}")
    return [*cells, f"{true:.1%}", f"{wrong:.1%}"]


def main() -> None:
    # Among thousands of independent runs, a few look correlated by chance.
    warnings.filterwarnings("ignore", ".*correlated", cs.CountstatWarning)
    header = ["experiment", "samples", *METHODS, "`A` rejected", "`1.5 A` rejected"]
    print("|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for name, (model, time, samples) in EXPERIMENTS.items():
        cells = [name, f"{samples:,}", *study(model, time, samples)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
