"""Someone else's network beside the plan."""

from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.exhibits import (
    POSITION,
    STATION,
    Column,
    Listing,
    Row,
    Section,
    hundredths,
    scaled,
    tenths,
    whole,
)
from chargesite.pipeline.report.wording import (
    counted,
    km,
    money,
    money_unit,
    percent,
    station_name,
)

_NETWORKS = {"given": "As given", "resized": "Same sites, re-sized", "plan": "This plan"}
_OVERLOAD_COLUMNS = (
    STATION,
    Column("Chargers", "chargers", whole),
    Column("Taxis a busy hour", "busy_arrivals_per_hour", tenths),
    Column("Lacking, to keep up", "chargers_lacking", whole),
    Column("Cheapest size", "right_sized_chargers", whole),
    *POSITION,
)


def section(dossier: Dossier) -> Section:
    facts = dossier.tables["evaluation"].facts
    method = "All three serve the same demand, and are costed as if built new."
    listings: tuple[Listing, ...] = (networks(dossier),)
    if facts["overloaded_stations"]:
        method += (
            " An overloaded station's queue grows without end, so the given network has no total "
            "cost, and its wait is that of the stations that keep up."
        )
        listings += (overloaded(dossier),)
    return Section(
        f"Beside the network in {facts['source']}", _finding(dossier), method, (), listings
    )


def networks(dossier: Dossier) -> Listing:
    facts = dossier.tables["evaluation"].facts
    rows = tuple(
        facts["networks"][name] | {"label": label, "is_plan": name == "plan"}
        for name, label in _NETWORKS.items()
    )
    dearest = max(row["cost_before_waiting"] for row in rows)
    divisor, unit = money_unit(dearest, dossier.settings.costs.currency)
    columns = (
        Column("Network", "label"),
        Column("Stations", "stations", whole),
        Column("Chargers", "chargers", whole),
        Column(f"Cost before waiting, {unit} a year", "cost_before_waiting", scaled(divisor)),
        Column(f"Total cost, {unit} a year", "total_cost", scaled(divisor)),
        Column("Mean drive, km", "mean_drive_km", hundredths),
        Column("Mean wait, min", "mean_wait_minutes", tenths),
        Column(f"Charges within {km(facts['coverage_km'])}", "covered_share", percent),
    )
    return Listing("The networks side by side", columns, rows)


def overloaded(dossier: Dossier) -> Listing:
    """The given stations that cannot keep up, worst first."""
    stations = dossier["evaluation"].sort("chargers_lacking", descending=True, maintain_order=True)
    rows = tuple(
        {column.key: station.get(column.key) for column in _OVERLOAD_COLUMNS}
        | {"label": station_name(station)}
        for station in stations.iter_rows(named=True)
        if station["chargers_lacking"]
    )
    return Listing("Overloaded stations, and the chargers they lack", _OVERLOAD_COLUMNS, rows)


def _finding(dossier: Dossier) -> str:
    facts, currency = dossier.tables["evaluation"].facts, dossier.settings.costs.currency
    given, resized, plan = (facts["networks"][name] for name in _NETWORKS)
    ours = "this plan built new" if dossier["stations"]["is_existing"].any() else "this plan"
    if count := facts["overloaded_stations"]:
        state = (
            f"That network is overloaded at {count:,} of {counted(given['stations'], 'station')}, "
            f"for lack of {counted(facts['chargers_lacking'], 'charger')}."
        )
    else:
        state = (
            f"That network keeps up with demand, at {money(given['total_cost'], currency)} a year."
        )
    return (
        f"{state} Sized properly, its sites would cost {money(resized['total_cost'], currency)} "
        f"a year, {_against(resized, plan)} {ours}. The mean drive is "
        f"{km(given['mean_drive_km'])}, against {km(plan['mean_drive_km'])}."
    )


def _against(network: Row, plan: Row) -> str:
    excess = network["total_cost"] / (plan["total_cost"] or 1) - 1
    if abs(excess) < 1e-7:
        return "the same as"
    return f"{percent(abs(excess))} {'more' if excess > 0 else 'less'} than"
