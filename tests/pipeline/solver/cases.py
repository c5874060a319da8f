"""Seeded small problems, with any mixture of limits."""

import numpy as np

from tests.pipeline.model.cities import make_city, scattered_km, settings_with

LIMITS = ("existing", "count", "budget", "max_chargers", "plot_caps", "coverage", "unreachable")

PRICES = (
    {},
    {"costs__wait_per_hour": 0},
    {"costs__wait_per_hour": 0.1, "costs__drive_per_hour": 0},
    {"costs__station_fixed": 0, "costs__discount_rate": 0},
    {"costs__station_fixed": 3_000_000, "costs__plugged_per_hour": 20},
    {"costs__wait_per_hour": 400, "charger__price": 30_000, "charger__services_per_hour": 1},
)


def random_case(seed, limits=None, *, most_sites=7, uneven_land=None):
    """Limits are drawn tight enough to bind, and often to leave no plan at all."""
    rng = np.random.default_rng(seed)
    if limits is None:
        limits = [limit for limit in LIMITS if rng.random() < 0.4]
    if uneven_land is None:
        uneven_land = "budget" not in limits
    points, sites = int(rng.integers(3, 16)), int(rng.integers(most_sites - 2, most_sites + 1))
    km = scattered_km(rng, points, sites)
    km = km.round() if rng.random() < 0.3 else km  # for ties
    arrivals = rng.lognormal(0.5, 1, points)
    load, existing, caps = arrivals.sum() / 2, None, None
    changes = dict(PRICES[rng.integers(len(PRICES))])
    if "existing" in limits:
        existing = [int(rng.integers(8)) if rng.random() < 0.25 else None for _ in range(sites)]
    if "count" in limits:
        changes["sites__count"] = int(rng.integers(1, sites))
    if "budget" in limits:
        changes["sites__budget"] = float(rng.uniform(0.5e6, 3e6) + 125_000 * load)
    if "max_chargers" in limits:
        changes["sites__max_chargers"] = int(load * rng.uniform(0.3, 0.9)) + 2
    if "plot_caps" in limits:
        caps = [int(rng.integers(load + 2)) if rng.random() < 0.6 else None for _ in range(sites)]
    if "coverage" in limits:
        changes["sites__coverage_km"] = float(rng.integers(4, 8))
        changes["sites__coverage_share"] = float(rng.choice([0.7, 0.95, 1]))
    if "unreachable" in limits:
        km[rng.random(km.shape) < 0.35] = np.inf
    land = rng.uniform(0, 10_000, sites) if uneven_land else 1606.0
    return make_city(km, arrivals, land, existing, caps), settings_with(**changes)
