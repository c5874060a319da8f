"""Every station of the plan."""

import polars as pl

from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.exhibits import (
    POSITION,
    STATION,
    Column,
    Listing,
    Section,
    labelled,
    scaled,
    tenths,
    whole,
)
from chargesite.pipeline.report.wording import counted, money_unit, percent


def section(dossier: Dossier) -> Section:
    stations = station_details(dossier)
    chargers = stations["chargers"]
    largest = f"The largest station has {counted(chargers[0], 'charger')}"
    return Section(
        "The stations",
        f"{largest}, and the smallest {chargers[-1]:,}." if stations.height > 1 else f"{largest}.",
        "Use and the predicted wait are for the busy hours. The same stations are in stations.csv "
        "and stations.geojson.",
        listings=(
            Listing("", _columns(dossier, stations), labelled(stations.iter_rows(named=True))),
        ),
    )


def station_details(dossier: Dossier) -> pl.DataFrame:
    """The stations, largest first, with what the studies found out about each."""
    peaks = dossier["station_load"].group_by("site_id").agg(peak_kw=pl.col("load_kw").max())
    stations = dossier["stations"].join(peaks, on="site_id", how="left")
    for study, column in (("replay", "mean_wait_minutes"), ("site_robustness", "scenario_share")):
        if dossier.has(study):
            stations = stations.join(dossier[study].select("site_id", column), "site_id", "left")
    status = (
        pl.when(~pl.col("is_existing"))
        .then(pl.lit("New"))
        .when(pl.col("new_chargers") > 0)
        .then(pl.lit("Enlarged"))
        .otherwise(pl.lit("Existing"))
    )
    return stations.with_columns(status=status).sort(
        "chargers", "site_id", descending=[True, False]
    )


def _columns(dossier: Dossier, stations: pl.DataFrame) -> tuple[Column, ...]:
    dearest = stations["investment"].to_numpy().max()
    divisor, unit = money_unit(dearest, dossier.settings.costs.currency)
    columns = (
        STATION,
        Column("Status", "status"),
        Column("Chargers", "chargers", whole),
        Column("Of them new", "new_chargers", whole),
        Column("Charges a day", "charges_per_day", whole),
        Column("In use", "utilisation", percent),
        Column("Wait, min", "wait_minutes", tenths),
        Column("Replayed wait, min", "mean_wait_minutes", tenths),
        Column("Peak load, kW", "peak_kw", whole),
        Column("Connection, kW", "connection_kw", whole),
        Column(f"Investment, {unit}", "investment", scaled(divisor)),
        Column("In scenarios", "scenario_share", percent),
        *POSITION,
    )
    shown = {"label", *stations.columns}
    if not stations["is_existing"].any():
        shown -= {"status", "new_chargers"}
    return tuple(column for column in columns if column.key in shown)
