"""Taking the good districts of one plan into another.

Two plans for a large city differ in many places that have little to do with each other. A plan
that is worse as a whole is usually better in some of them.
"""

from itertools import product

import numpy as np

from chargesite.pipeline.model.compiled import Integers
from chargesite.pipeline.model.limits import ANY_COUNT
from chargesite.pipeline.solver.costing import Candidate, assess
from chargesite.pipeline.solver.problem import Problem


def graft(problem: Problem, one: Candidate, other: Candidate) -> Candidate:
    """A plan at least as good as both: the better, with each district of the worse that helps."""
    best, donor = (other, one) if other.beats(one) else (one, other)
    districts = _districts(best, donor)
    if len(districts) < 2:
        return best
    trials = [[district] for district in districts]
    if problem.limits.stations != ANY_COUNT:
        gains = [2 * donor.is_open[sites].sum() - len(sites) for sites in districts]
        pairs = product(zip(districts, gains, strict=True), repeat=2)
        trials = [trial for trial, gain in zip(trials, gains, strict=True) if gain == 0]
        trials += [[a, b] for (a, more), (b, fewer) in pairs if more == -fewer > 0][: len(gains)]
    for trial in trials:
        sites, is_open = np.concatenate(trial), best.is_open.copy()
        is_open[sites] = donor.is_open[sites]
        count = np.count_nonzero(is_open)
        if count and problem.limits.stations in (ANY_COUNT, count):
            grafted = assess(problem, is_open)
            best = grafted if grafted.beats(best) else best
    return best


def _districts(one: Candidate, other: Candidate) -> list[Integers]:
    """The sites open in only one of the plans, grouped where they serve the same points."""
    differs = one.is_open != other.is_open
    is_contested = differs[one.station_of] & differs[other.station_of]
    rivals = set(
        zip(*(plan.station_of[is_contested].tolist() for plan in (one, other)), strict=True)
    )
    district_of = {site: [site] for site in np.flatnonzero(differs).tolist()}
    for a, b in rivals:
        if district_of[a] is not district_of[b]:
            joined = district_of[a] + district_of[b]
            district_of.update(dict.fromkeys(joined, joined))
    return [np.array(sites) for site, sites in district_of.items() if site == min(sites)]
