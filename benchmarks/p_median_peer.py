"""spopt's side of `p_median`; it runs in spopt's own environment."""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import pulp
from spopt.locate import PMedian

if __name__ == "__main__":
    problem, count = np.load(sys.argv[1]), int(sys.argv[2])
    km, weights = problem["km"], problem["weights"]
    began = time.perf_counter()
    model = PMedian.from_cost_matrix(km, weights, p_facilities=count)
    model.solve(pulp.HiGHS(msg=False), results=False)
    seconds = time.perf_counter() - began
    sites = [j for j, is_open in enumerate(model.fac_vars) if is_open.value() > 0.5]
    name = f"spopt {version('spopt')} with HiGHS {version('highspy')}"
    print(json.dumps({"name": name, "sites": sites, "seconds": seconds}))
