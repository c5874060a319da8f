"""Tables of the sweeps. Each scenario's row holds the summary of its own best plan."""

import polars as pl

from chargesite.pipeline.tables.demand import SITE_ID
from chargesite.pipeline.tables.plan import PLAN_SUMMARY
from chargesite.pipeline.tables.schema import Column, Table, integer, number, text

_SCENARIO_PLAN = (
    *PLAN_SUMMARY.columns,
    Column("site_ids", pl.List(pl.Int64()), "The sites of the scenario's plan."),
)

STATION_COUNT_SWEEP = Table(
    "station_count_sweep",
    "a station count, with the best of its runs",
    (*_SCENARIO_PLAN, number("mean_total_cost", "`total_cost`, averaged over the runs.")),
    unique=("stations",),
)

CHARGER_TYPE_SWEEP = Table(
    "charger_type_sweep",
    "a charger type",
    (
        text("name", "The type's name."),
        number("power_kw", "Its rated power."),
        number("services_per_hour", "Taxis that one charger serves in an hour."),
        number("price", "The price of one charger."),
        number(
            "cheapest_from_per_hour",
            "The least `costs.plugged_per_hour` at which this type is the cheapest; empty if none.",
            nullable=True,
        ),
        number(
            "cheapest_to_per_hour",
            "The greatest such value; empty if there is none, or no upper end.",
            nullable=True,
        ),
        *_SCENARIO_PLAN,
    ),
    unique=("name",),
)

COVERAGE_SWEEP = Table(
    "coverage_sweep",
    "a station count and a radius",
    (
        integer("stations", "A station count of `station_count_sweep`."),
        number("radius_km", "A driving distance."),
        number("covered_share", "The fraction of charges with a station within that distance."),
    ),
    unique=("stations", "radius_km"),
)

PARAMETER_SWEEP = Table(
    "parameter_sweep",
    "a setting at one value",
    (
        text("parameter", "The setting, such as `costs.wait_per_hour`."),
        number("multiple", "Its value here, as a multiple of its value in the plan."),
        number("value", "Its value here."),
        number(
            "regret",
            "The yearly cost of the plan's sites with their chargers re-sized, less `total_cost`; "
            "empty if those sites cannot keep the limits here.",
            nullable=True,
        ),
        *_SCENARIO_PLAN,
    ),
    unique=("parameter", "multiple"),
)

SITE_ROBUSTNESS = Table(
    "site_robustness",
    "a station of the plan",
    (
        SITE_ID,
        number(
            "scenario_share",
            "The fraction of the scenarios in `parameter_sweep` with a station at or near this "
            "one: no further, in a straight line, than the plan's `mean_drive_km`.",
        ),
        number("same_site_share", "The fraction with a station on this very site."),
    ),
    unique=("site_id",),
)
