"""Tables from the raw files to the drop-offs."""

from dataclasses import replace

import polars as pl

from chargesite.pipeline.tables.schema import LAT, LON, Column, Table, flag, integer, text

_VEHICLE = text("vehicle_id", "The vehicle, as the file names it.")
_TIME = Column("time", pl.Datetime("us"), "When, in the city's zone.")

RAW_FILES = Table(
    "raw_files",
    "a file in the input",
    (
        text("path", "Where the file is."),
        integer("size_bytes", "Its size."),
        text("digest", "A digest of its content.", nullable=True),
        text("skipped", "Why it is not read, if it is not.", nullable=True),
    ),
    unique=("path",),
)

GPS_PINGS = Table(
    "gps_pings",
    "a ping as read",
    (_VEHICLE, _TIME, LON, LAT, flag("occupied", "Whether a passenger is aboard.", nullable=True)),
    is_folder=True,
)

DROP_OFFS = Table(
    "drop_offs",
    "a drop-off, in a file for each local day",
    (
        replace(_VEHICLE, nullable=True),
        replace(_TIME, nullable=True),
        LON,
        LAT,
        integer("weight", "The drop-offs that the row stands for: 1, except for counts."),
    ),
    is_folder=True,
)
