"""Tables of the studies that put a plan to the test, other than the sweeps."""

from dataclasses import replace

from chargesite.pipeline.tables.demand import HOUR, SITE_ID
from chargesite.pipeline.tables.plan import STATIONS
from chargesite.pipeline.tables.schema import Table, flag, integer, number

STATION_LOAD = Table(
    "station_load",
    "a station in an hour of the day",
    (SITE_ID, HOUR, number("load_kw", "Expected mean draw from the grid in that hour.")),
    unique=("site_id", "hour"),
)

REPLAY = Table(
    "replay",
    "a station, under the recorded drop-offs",
    (
        SITE_ID,
        integer("charges", "Charges over the whole recorded period."),
        number("mean_wait_minutes", "Mean time in the queue, over all those charges."),
        number("p95_wait_minutes", "The wait that 95% of them did not exceed."),
        number("predicted_wait_minutes", "The plan's `wait_minutes` for this station."),
        flag("is_flagged", "Whether it queued much longer than predicted."),
        integer("extra_chargers", "Chargers that would cure a flagged station."),
        integer(
            "worst_weekday",
            "The day with most waiting (1 is Monday), given a week of data.",
            nullable=True,
        ),
        integer("worst_hour", "The hour with most waiting.", nullable=True),
    ),
    unique=("site_id",),
)

_UNBOUNDED = ("utilisation", "wait_minutes")

EVALUATION = Table(
    "evaluation",
    "a station given to `evaluate`",
    (
        *(replace(c, nullable=c.nullable or c.name in _UNBOUNDED) for c in STATIONS.columns),
        integer("chargers_lacking", "Chargers it lacks to keep up; if any, its wait is empty."),
        integer("right_sized_chargers", "The chargers that would be cheapest there."),
    ),
    unique=("site_id",),
)
