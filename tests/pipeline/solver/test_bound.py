import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from chargesite.pipeline.solver import dual
from chargesite.pipeline.solver.bound import rising_bounds
from chargesite.pipeline.solver.costing import assess
from chargesite.pipeline.solver.evolution import repaired
from chargesite.pipeline.solver.problem import Problem
from chargesite.pipeline.solver.queue_floor import queue_floor
from tests.pipeline.model import reference
from tests.pipeline.solver.cases import random_case

MIXTURES = (
    [],
    ["count"],
    ["budget"],
    ["existing", "max_chargers"],
    ["coverage"],
    ["budget", "count", "existing"],
)


def solvable_case(seed):
    """With uneven land prices, and a plan far from the best to guide the bound."""
    for attempt in range(100 * seed, 100 * seed + 100):
        city, settings = random_case(attempt, MIXTURES[seed % 6], most_sites=6, uneven_land=True)
        if (optimum := reference.exhaustive_optimum(city, settings)) < math.inf:
            break
    problem, rng = Problem.of(city, settings), np.random.default_rng(seed)
    poor = assess(problem, repaired(problem, rng.random(problem.sites) < 0.5, rng))
    return problem, poor._replace(cost=1.2 * optimum), optimum


@pytest.mark.parametrize("seed", range(42))
def test_the_bound_climbs_towards_the_optimum_and_never_past_it(seed):
    problem, plan, optimum = solvable_case(seed)
    bounds = list(rising_bounds(problem, plan))
    assert bounds == sorted(bounds)
    assert bounds[-1] <= optimum
    if not MIXTURES[seed % 6]:
        assert bounds[-1] > 0.9 * optimum


@pytest.mark.parametrize("seed", range(6))
def test_it_holds_for_stations_too_large_for_the_queue_table(seed, monkeypatch):
    monkeypatch.setattr(dual, "_MOST_TABULATED_CHARGERS", 2)
    problem, plan, optimum = solvable_case(seed)
    assert max(rising_bounds(problem, plan)) <= optimum


def test_splitting_the_sites_among_workers_changes_nothing(monkeypatch):
    problem, plan, _ = solvable_case(5)
    with ThreadPoolExecutor(3) as pool:
        relaxation = dual.Dual(problem, plan, pool)
        whole = relaxation.relax(relaxation.first_prices, np.arange(problem.sites))
        monkeypatch.setattr(dual, "_PAIRS_PER_TASK", 5)
        split = relaxation.relax(relaxation.first_prices, np.arange(problem.sites))
    assert (split.bound, split.values.tolist()) == (whole.bound, whole.values.tolist())


@pytest.mark.parametrize("queued_taxi_cost", [650, 260_000])
@pytest.mark.parametrize("chargers", [1, 2, 17, 300])
def test_the_queue_table_never_understates_a_profit(queued_taxi_cost, chargers):
    floor = queue_floor(queued_taxi_cost, 27_000, chargers)
    loads = chargers * (1 - np.geomspace(1e-5, 0.999, 600))
    queues = np.array([reference.queue_length(load, chargers) for load in loads])
    profits = (floor.fees[:, None] * loads - queued_taxi_cost * queues).max(axis=1)
    assert (floor.profit[chargers] >= profits - 1e-6).all()
    assert floor.profit[chargers, 75] == pytest.approx(profits[75], rel=0.005, abs=30)
