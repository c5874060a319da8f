"""Faster or slower chargers (the paper's Table 4)."""

from itertools import cycle

from chargesite.pipeline.report import charts
from chargesite.pipeline.report.charts import amount, key, layer, only, plot
from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.exhibits import (
    Chart,
    Column,
    Listing,
    Row,
    Section,
    Spec,
    scaled,
    whole,
)
from chargesite.pipeline.report.sections.costs import stacked_parts
from chargesite.pipeline.report.wording import listed, money, money_unit, short
from chargesite.pipeline.studies.sweeps.charger_types import cost_line

_PALETTE = (charts.SKY, charts.BLUE, charts.AMBER, charts.VERMILION, charts.GREEN, charts.PURPLE)
_SHAPES = ("circle", "square", "triangle-up", "diamond", "cross")
_STEPS = 24


def section(dossier: Dossier) -> Section:
    rows: list[Row] = [*dossier["charger_type_sweep"].iter_rows(named=True)]
    costs = dossier.settings.costs
    by_name = ((row["name"], row) for row in rows)
    return Section(
        "Faster or slower chargers",
        _finding(rows, costs.currency),
        "Each type has its own best plan for the same demand. Which wins depends on what a "
        "driver's hour at the charger is worth (costs.plugged_per_hour); this plan takes it as "
        f"{money(costs.plugged_per_hour, costs.currency)}.",
        (
            Chart("Extra cost of each type; it wins where it is at 0%", _lines(dossier, rows)),
            Chart("Yearly cost by part", stacked_parts(by_name, "Type", costs.currency)),
        ),
        (_listing(dossier, rows),),
    )


def _finding(rows: list[Row], currency: str) -> str:
    winners = [row for row in rows if row["cheapest_from_per_hour"] is not None]
    winners.sort(key=lambda row: row["cheapest_from_per_hour"])
    if winners[-1]["cheapest_from_per_hour"] == 0:
        names = listed([row["name"] for row in winners])
        return f"The cheapest type is {names}, whatever an hour plugged in is worth."
    first, *rest = winners
    later = listed([f"{row['name']} {_range(row)}" for row in rest], len(rest))
    return (
        f"The cheapest type is {first['name']} while an hour plugged in is worth under "
        f"{money(first['cheapest_to_per_hour'], currency)}; then {later}."
    )


def _range(row: Row) -> str:
    low, high = row["cheapest_from_per_hour"], row["cheapest_to_per_hour"]
    if low is None:
        return "never"
    if high is None:
        return f"above {short(low)}" if low else "always"
    return f"from {short(low)} to {short(high)}"


def _lines(dossier: Dossier, rows: list[Row]) -> Spec:
    """Each type's excess over the cheapest, so that it runs along zero where it wins."""
    costs = dossier.settings.costs
    charges_per_day = float(dossier["stations"]["charges_per_day"].sum())
    lines = [cost_line(row, charges_per_day, dossier.settings) for row in rows]
    crossings = {row["cheapest_from_per_hour"] or 0 for row in rows}
    reach = 1.3 * max(*crossings, costs.plugged_per_hour) or costs.wait_per_hour or 1
    points = []
    for value in sorted(crossings | {reach * step / _STEPS for step in range(_STEPS + 1)}):
        totals = [intercept + slope * value for intercept, slope in lines]
        points += [
            {
                "name": row["name"],
                "value": value,
                "excess": (total - min(totals)) / (min(totals) or 1),
                "is_marked": value in crossings or value == reach,
                "tip": f"{row['name']}, at {short(value)} an hour\n"
                f"{money(total, costs.currency)} a year",
            }
            for row, total in zip(rows, totals, strict=True)
        ]
    names = [row["name"] for row in rows]
    colours = key("name", dict(zip(names, cycle(_PALETTE))), labelLimit=75)
    shapes = colours | {"scale": {"domain": names, "range": _SHAPES}}
    room = {"nice": False, "padding": 8}
    return plot(
        points,
        layer("line", {"strokeWidth": 2.5}),
        only("is_marked", layer("point", shape=shapes)),
        x=amount("value", f"Value of an hour plugged in, {costs.currency}", scale=room),
        y=amount("excess", "Above the cheapest type", scale=room, axis={"format": ",.1~%"}),
        color=colours,
    )


def _listing(dossier: Dossier, rows: list[Row]) -> Listing:
    currency = dossier.settings.costs.currency
    divisor, unit = money_unit(dossier.plan["total_cost"], currency)
    columns = (
        Column("Type", "name"),
        Column("Taxis an hour", "services_per_hour", short),
        Column(f"Price, {currency}", "price", whole),
        Column("Stations", "stations", whole),
        Column("Chargers", "chargers", whole),
        Column(f"Investment, {unit}", "investment", scaled(divisor)),
        Column(f"Cost, {unit} a year", "total_cost", scaled(divisor)),
        Column("CO₂, tonnes a year", "carbon_tonnes_per_year", whole),
        Column(f"Cheapest at, {currency} an hour", "range"),
    )
    return Listing("The types", columns, tuple({**row, "range": _range(row)} for row in rows))
