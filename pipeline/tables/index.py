"""Every stored table, by name, in the order in which data flows."""

from dataclasses import replace

from chargesite.pipeline.tables import demand, plan, studies, sweeps, trips
from chargesite.pipeline.tables.schema import Table, text

PLAN_ID = text("plan_id", "The plan that the row belongs to; it changes whenever the plan does.")


def _of_a_plan(table: Table) -> Table:
    """A stage leaves `plan_id` out; it is added when the table is stored."""
    return replace(table, columns=(*table.columns, PLAN_ID))


TABLES = {
    table.name: table
    for table in (
        trips.RAW_FILES,
        trips.GPS_PINGS,
        trips.DROP_OFFS,
        demand.DEMAND_POINTS,
        demand.CANDIDATE_SITES,
        demand.DISTANCE_MATRIX,
        demand.HOURLY_ARRIVALS,
        demand.ARRIVAL_RATES,
        plan.STATIONS,
        plan.ASSIGNMENTS,
        _of_a_plan(plan.PLAN_SUMMARY),
        plan.CONVERGENCE,
        studies.STATION_LOAD,
        _of_a_plan(studies.REPLAY),
        _of_a_plan(sweeps.STATION_COUNT_SWEEP),
        _of_a_plan(sweeps.CHARGER_TYPE_SWEEP),
        _of_a_plan(sweeps.COVERAGE_SWEEP),
        _of_a_plan(sweeps.PARAMETER_SWEEP),
        _of_a_plan(sweeps.SITE_ROBUSTNESS),
        _of_a_plan(studies.EVALUATION),
    )
}
