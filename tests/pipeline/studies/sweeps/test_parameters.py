import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

from chargesite.pipeline.model.plan import cost_plan
from chargesite.pipeline.settings import Settings
from chargesite.pipeline.studies.sweeps.parameters import parameter_sweep
from chargesite.pipeline.tables.sweeps import PARAMETER_SWEEP
from tests.pipeline.studies.sweeps.town import CHARGES, cheapest, town


def sweep_of(city, parameters, pool, changes=None):
    settings = Settings().changed({"sweeps.parameters": parameters} | (changes or {}))
    plan = cheapest(city, settings)
    return plan, parameter_sweep(city, plan, settings, pool)


@pytest.mark.parametrize(
    ("key", "value", "other_town"),
    [
        ("costs.station_fixed", 4_000_000, town()),
        ("costs.drive_per_hour", 320, town()),
        ("costs.land_price_per_m2", 12_848, town(land_price_per_m2=[12_848] * 7)),
        ("demand.fleet_scale", 8, town(charges=[8 * charges for charges in CHARGES])),
    ],
)
def test_cost_and_regret_agree_with_exhaustive_search(key, value, other_town, pool):
    plan, sweep = sweep_of(town(), {key: [8]}, pool)
    settings = Settings().changed({key: value})
    best, kept = cheapest(other_town, settings), cost_plan(other_town, settings, plan.site_ids)
    row = sweep.table.row(0, named=True)

    assert (row["parameter"], row["multiple"], row["value"]) == (key, 8, value)
    assert row["total_cost"] == pytest.approx(best.total_cost)
    assert row["regret"] == pytest.approx(kept.total_cost - best.total_cost)
    assert PARAMETER_SWEEP.faults(sweep.table.lazy()) == []


def test_sites_own_land_prices_are_multiplied_too(pool):
    city, free_land = town(land_price_per_m2=[5000] * 7), {"costs.land_price_per_m2": 0}
    _, sweep = sweep_of(city, {"costs.land_price_per_m2": [2]}, pool, free_land)

    best = cheapest(town(land_price_per_m2=[10_000] * 7), Settings())
    assert sweep.table["total_cost"].item() == pytest.approx(best.total_cost)
    assert sweep.notes == ()


def test_sites_that_break_a_limit_have_no_regret_and_no_plan_is_a_note(pool):
    _, sweep = sweep_of(town(), {"demand.fleet_scale": [1.5, 9]}, pool, {"sites.max_chargers": 17})

    assert sweep.table.select("multiple", "regret").rows() == [(1.5, None)]
    assert "demand.fleet_scale at 9 times its value is left out" in sweep.notes[0].text


def test_a_value_out_of_range_is_a_note(pool):
    _, sweep = sweep_of(town(), {"costs.discount_rate": [2, 20]}, pool)

    assert sweep.table["value"].to_list() == [0.2]
    assert "less than or equal to 1" in sweep.notes[0].text


def test_multiples_of_zero_are_said_to_change_nothing(pool):
    plan, sweep = sweep_of(town(), {"costs.plugged_per_hour": [2]}, pool)

    assert sweep.table.select("total_cost", "regret").row(0) == (plan.total_cost, 0)
    assert [note.text for note in sweep.notes] == [
        "costs.plugged_per_hour is 0, so its multiples change nothing."
    ]


def test_a_charge_rate_derived_from_energy_can_be_varied(pool):
    key = "demand.charges_per_drop_off"
    _, sweep = sweep_of(town(), {key: [3]}, pool, {key: "energy", "demand.fleet_scale": 2})
    assert sweep.table["value"].item() == pytest.approx(3 * 0.1 / 2)


def test_a_multiple_of_one_can_find_a_cheaper_plan(pool):
    city, settings = town(), Settings().changed({"sweeps.parameters": {"charger.price": [1]}})
    (note,) = parameter_sweep(city, cost_plan(city, settings, [7]), settings, pool).notes
    assert "cheaper plan" in note.text


class PicklingPool(ThreadPoolExecutor):
    """Passes tasks and results as a cluster does."""

    def submit(self, *task):
        function, *arguments = pickle.loads(pickle.dumps(task))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


def test_any_pool_gives_the_same_sweep(pool):
    case = (town(), {"demand.fleet_scale": [0.5, 1.2, 9], "charger.price": [3]})
    limit = {"sites.max_chargers": 17}
    with PicklingPool(3) as cluster:
        (_, here), (_, there) = (sweep_of(*case, each, limit) for each in (pool, cluster))

    assert here.table.height == 3
    assert here.table.equals(there.table)
    assert here.notes == there.notes
