"""mealpy's side of the function tests; it runs in mealpy's own environment."""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

from mealpy import FA, GWO, IWO, WOA, FloatVar

sys.path.append(str(Path(__file__).parents[2]))
from benchmarks.functions.objectives import ITERATIONS, POPULATION, Floats, objectives

OPTIMISERS = {
    "FWA": FA.OriginalFA,
    "WOA": WOA.OriginalWOA,
    "IWO": IWO.OriginalIWO,
    "GWO": GWO.OriginalGWO,
}


def minimise(function: str, method: str, seed: int) -> dict[str, Any]:
    objective, evaluations = objectives()[function], 0

    def gap(x: Floats) -> float:
        nonlocal evaluations
        evaluations += 1
        return float(objective.gap(x))

    optimiser = OPTIMISERS[method](epoch=ITERATIONS, pop_size=POPULATION)
    bounds = FloatVar(lb=objective.lower, ub=objective.upper)
    optimiser.solve({"obj_func": gap, "bounds": bounds, "minmax": "min", "log_to": None}, seed=seed)
    curve = [float(least) for least in optimiser.history.list_global_best_fit]
    return {"function": function, "method": method, "curve": curve, "evaluations": evaluations}


if __name__ == "__main__":
    runs = product(objectives(), OPTIMISERS, range(int(sys.argv[1])))
    with ProcessPoolExecutor() as pool:
        print(json.dumps(list(pool.map(minimise, *zip(*runs, strict=True)))))
