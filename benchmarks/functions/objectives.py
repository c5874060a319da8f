"""The test functions. Both sides import this file, so it needs only NumPy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

POPULATION = 30
ITERATIONS = 100


def ackley(x: Floats) -> Any:
    bowl, ripples = np.sqrt((x * x).mean(-1)), np.cos(2 * np.pi * x).mean(-1)
    return 20 - 20 * np.exp(-0.2 * bowl) + np.e - np.exp(ripples)


def rastrigin(x: Floats) -> Any:
    return (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(-1)


def griewank(x: Floats) -> Any:
    return 1 + (x * x).sum(-1) / 4000 - np.cos(x / np.sqrt(np.arange(1, x.shape[-1] + 1))).prod(-1)


def eggholder(x: Floats) -> Any:
    a, b = x[..., 0], x[..., 1] + 47
    return -b * np.sin(np.sqrt(np.abs(a / 2 + b))) - a * np.sin(np.sqrt(np.abs(a - b)))


class Objective(NamedTuple):
    formula: Callable[[Floats], Any]
    minimum: float
    lower: Floats
    upper: Floats
    shift: Floats

    def gap(self, x: Floats) -> Any:
        """How far above the minimum each point along the last axis is."""
        return self.formula(x - self.shift) - self.minimum


def objectives() -> dict[str, Objective]:
    found, rng = {}, np.random.default_rng(0)
    for formula, minimum, edge, dimensions in (
        (ackley, 0, 32.768, 30),
        (rastrigin, 0, 5.12, 30),
        (griewank, 0, 600, 30),
        (eggholder, -959.6407, 512, 2),
    ):
        name, edges = formula.__name__.title(), np.full(dimensions, float(edge))
        shift = rng.uniform(-0.6, 0.6, dimensions) * edge
        # Eggholder's minimum is on its boundary, with lower values beyond, so its box moves too.
        box_shift = shift if formula is eggholder else 0
        found[name] = Objective(formula, minimum, -edges, edges, 0 * shift)
        found[f"{name}, shifted"] = Objective(
            formula, minimum, box_shift - edges, box_shift + edges, shift
        )
    return found
