"""Logical error rates at q = 4, against those of an independent double-precision implementation.

    python -m tests.benchmarks.qudit_rates [FACTOR]

Each case takes FACTOR (10) times the shots of its reference. Rates agree when they are within
three combined standard errors, and the exit status is 1 if a double-precision one does not.
"""

import math
import sys
from typing import NamedTuple

import boxplus

SEED = 4
AGREEMENT = 3


class Case(NamedTuple):
    code: str
    eps: float
    options: dict
    errors: int
    shots: int


CASES = [
    Case("gb126", 0.08, {"max_iter": 25, "eps0": 0.08}, 144, 6000),
    Case("gb126", 0.08, {"max_iter": 25, "eps0": 0.08, "alpha": 1.5}, 91, 6000),
    Case("bicycle256", 0.04, {"max_iter": 12, "eps0": 0.04}, 107, 2000),
    Case("bicycle256", 0.04, {"max_iter": 12, "eps0": 0.005, "beta": 2.75}, 14, 4000),
]


def measure(case, arithmetic, factor):
    code = boxplus.load_code(case.code, q=4)
    config = boxplus.Config(arithmetic=arithmetic, **case.options)
    shots = round(case.shots * factor)
    (point,) = boxplus.sweep(code, config, case.eps, max_shots=shots, seed=SEED, workers=1)
    return point


def deviation(case, counts):
    """The difference from the reference, in standard errors of the pooled rate."""
    pooled = (case.errors + counts.errors) / (case.shots + counts.shots)
    spread = math.sqrt(pooled * (1 - pooled) * (1 / case.shots + 1 / counts.shots))
    return (counts.rate - case.errors / case.shots) / spread


def main(factor=10):
    agreed = True
    for case in CASES:
        print(f"{case.code}, eps {case.eps}, {case.options}")
        print(f"  reference {case.errors:>5} / {case.shots:<7} {case.errors / case.shots:.2e}")
        for arithmetic in ("float", "fixed"):
            point = measure(case, arithmetic, factor)
            counts, sigmas = point.counts, deviation(case, point.counts)
            print(
                f"  {arithmetic:<9} {counts.errors:>5} / {counts.shots:<7} {point.rate:.2e} "
                f"({point.low:.2e} to {point.high:.2e}), {sigmas:+.1f} standard errors"
            )
            agreed &= arithmetic == "fixed" or abs(sigmas) <= AGREEMENT
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
