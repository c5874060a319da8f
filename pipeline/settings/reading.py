"""Settings for reading raw files and cleaning their pings."""

import datetime

from chargesite.pipeline.settings.section import ColumnRef, Datum, NonNegative, Positive, Section


class InputColumns(Section):
    """Which column holds what: a name, or a position from 1. Detected unless set."""

    vehicle_id: ColumnRef | None = None
    """The vehicle."""
    date: ColumnRef | None = None
    """The date, where it is apart from the time."""
    time: ColumnRef | None = None
    """The time of a ping, or of a trip's end."""
    lon: ColumnRef | None = None
    """Longitude; for a trip, of its end."""
    lat: ColumnRef | None = None
    """Latitude; for a trip, of its end."""
    occupied: ColumnRef | None = None
    """The flag that tells whether a passenger is aboard."""
    polyline: ColumnRef | None = None
    """A trip's path, as a list of positions."""
    drop_offs: ColumnRef | None = None
    """A count of drop-offs at that position."""


class Reading(Section):
    """How one file is read."""

    columns: InputColumns = InputColumns()
    occupied_value: bool | int | float | str | None = None
    """The value of the flag that means a passenger is aboard."""
    time_format: str | None = None
    """A `strftime` pattern such as `%d/%m/%Y %H:%M:%S`."""
    timezone: str | None = None
    """The city's zone, such as `Asia/Shanghai`. Found from the positions unless set."""
    date: datetime.date | None = None
    """The date of files that give only times of day."""
    days: Positive = 1
    """How many days a table of counts covers."""
    datum: Datum | None = None
    """The datum of the positions: `wgs84` unless set, `gcj02` or `bd09`."""
    encoding: str | None = None
    """The text encoding, such as `gbk`. Detected unless set."""


class FileOverride(Reading):
    """Takes any key of `input`, for the files that match."""

    pattern: str
    """A pattern for file names, such as `2016_*.csv`."""


class Input(Reading):
    """How raw files are read."""

    files: tuple[FileOverride, ...] = ()
    """Tables of a `pattern` and any other keys of `input`, which then hold for matching files."""


class Cleaning(Section):
    """Which changes from occupied to vacant count as drop-offs."""

    enabled: bool = True
    """With `false`, every change from occupied to vacant is a drop-off."""
    min_occupied_seconds: NonNegative = 60
    """A shorter fare is a flicker of the flag."""
    min_vacant_seconds: NonNegative = 10
    """A shorter vacant spell is a flicker of the flag."""
    max_gap_seconds: Positive = 600
    """After a longer silence, the place of a drop-off is unknown."""
    max_speed_kmh: Positive = 150
    """A ping that needs a higher speed is a jump."""
