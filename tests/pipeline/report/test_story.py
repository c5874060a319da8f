import polars as pl
import pytest

from chargesite.pipeline.report import story
from chargesite.pipeline.report.dossier import PreviousPlan
from tests.pipeline.report.dossiers import dossier, with_plan
from tests.pipeline.studies.sweeps.town import town


@pytest.mark.parametrize(
    ("bound", "excess"),
    [(100 / 1.00041, "0.05%"), (100 / 1.0005, "0.05%"), (100.0, "0.01%"), (80.0, "25%")],
)
def test_the_proven_excess_is_over_the_bound_and_rounded_up(bound, excess):
    plan = with_plan(dossier(), total_cost=100.0, lower_bound=bound)
    assert f"at most {excess} above the best possible plan" in story.how_good(plan)


@pytest.mark.parametrize("bound", [None, 0.0, -5.0])
def test_a_useless_bound_is_no_proof(bound):
    assert "no proof" in story.how_good(with_plan(dossier(), lower_bound=bound))


def test_what_is_new_is_told_apart_from_what_stands():
    plan = dossier(town(existing_chargers=[2, 0, 99, 0, 0, 0, 0]))
    first, _, *new = plan["stations"]["chargers"]

    assert story.what_to_build(plan) == f"Add 2 stations and {first - 2 + sum(new)} chargers"
    assert f"2 stations with 101 chargers already; {first - 2} of" in story.what_stands(plan)
    assert story.what_stands(dossier()) == ""


def test_a_network_that_is_enough():
    plan = dossier(town(existing_chargers=[99, 0, 0, 0, 0, 0, 0]), sites=[1])
    assert story.what_to_build(plan) == "Build nothing new"


def test_limits_are_named():
    plan = dossier(changes={"sites.budget": 2e7, "sites.coverage_km": 3})
    assert story.limits_kept(plan) == (
        "It keeps to your limits: a budget of CNY 20.0 million and 95% of charges within 3 km of "
        "a station."
    )
    assert story.limits_kept(dossier()) == ""


def previous(of, settings=None, has_new_demand=False):
    return PreviousPlan("then", of["plan_summary"], of["stations"], settings or {}, has_new_demand)


def test_what_changed():
    then, now = with_plan(dossier(sites=[1, 3, 7]), total_cost=4e6), dossier(sites=[1, 3, 5, 6])
    settings = {"charger.price": (50_000, 1e5), "area.roads": (None, "/home/ann/roads.gpkg")}
    cost, sites, demand, causes = story.what_changed(
        with_plan(now, total_cost=3e6), previous(then, settings, has_new_demand=True)
    )

    assert cost == "The yearly cost fell by 25%, from CNY 4.00 million."
    assert sites.startswith("Stations went from 3 to 4")
    assert sites.endswith("2 sites kept (1 re-sized), 2 added and 1 dropped.")
    assert demand == "The demand is different."
    assert causes == (
        "Changed settings: charger.price (50,000 before, 100,000 now) and area.roads (not set "
        "before, roads.gpkg now)."
    )


def test_a_site_is_known_by_its_place_when_ids_change():
    now = dossier()
    renumbered = now["stations"].with_columns(pl.col("site_id").reverse())
    then = PreviousPlan("then", now["plan_summary"], renumbered, {}, False)

    assert story.what_changed(now, then) == [
        "The yearly cost is the same.",
        "The sites and their chargers are the same.",
    ]
