"""Which column names the vehicle, when no name says so: the one that makes tracks hang together."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from chargesite.pipeline.geometry import haversine_km
from chargesite.pipeline.ingest.sample import Column, DoubtError, as_code
from chargesite.pipeline.ingest.sheet import MISSING
from chargesite.pipeline.ingest.zones import HOUR

SYNTHETIC_PREFIX = "synthetic-"
_MANY_IDS = 200
_LARGEST_MEASURE = 360  # a speed or a heading is no larger
_IMPOSSIBLE_KMH = 300
_CHECKED_STEPS = 500


def could_be_ids(column: Column) -> bool:
    return all(number.is_integer() for number in column.numbers[:50])


def obvious_vehicle(candidates: Sequence[Column], rows: int) -> Column | None:
    """A first column that repeats, and is either constant or unlike any speed or heading."""
    first = next((c for c in candidates if c.position == 0 or c.sense), None)
    if first is None:
        return None
    if len(first.distinct) == 1:
        return first
    is_unlike_a_measure = not first.numbers or min(first.numbers) > _LARGEST_MEASURE
    return first if is_unlike_a_measure and len(first.distinct) <= rows / 2 else None


def vehicle_by_tracks(candidates: Sequence[Column], fixes: pl.DataFrame) -> Column | None:
    """The candidate under which a vehicle moves least between pings; None if none does best."""
    repeating = [c for c in candidates if 1 < len(c.distinct) < 0.98 * len(c.cells)]
    steps = {
        column.position: _mean_step_km(fixes.with_columns(vehicle_id=pl.Series(column.cells)))
        for column in repeating
    }
    best = min(repeating, key=lambda column: steps[column.position], default=None)
    if best and steps[best.position] < 0.9 * _mean_step_km(fixes.with_columns(vehicle_id=0)):
        return best
    constant = [c for c in candidates if len(c.distinct) == 1 and _is_unlike_a_measure(c)]
    return max(constant, key=lambda column: len(column.distinct[0]), default=None)


def _is_unlike_a_measure(column: Column) -> bool:
    if column.numbers:
        return column.numbers[0] > _LARGEST_MEASURE
    return any(map(str.isdigit, column.distinct[0]))


def _mean_step_km(fixes: pl.DataFrame) -> float:
    km, _ = _steps(fixes.drop_nulls().filter(pl.col("lon") != 0).unique())
    return float(np.minimum(km, 20).mean()) if len(km) else np.inf


def _steps(fixes: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Kilometres and hours between each vehicle's successive pings."""
    fixes = fixes.sort("vehicle_id", "time", "lon", "lat")
    vehicle = fixes["vehicle_id"].rle_id().to_numpy()
    time, lon, lat = (fixes[name].to_numpy() for name in ("time", "lon", "lat"))
    same = vehicle[1:] == vehicle[:-1]
    return haversine_km(lon[:-1], lat[:-1], lon[1:], lat[1:])[same], np.diff(time)[same] / HOUR


def check_one_vehicle(time: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> None:
    """Refuse pings that are taken for one vehicle's, if no vehicle could have sent them."""
    order = np.argsort(time, kind="stable")
    order = order[lon[order] != 0]
    every = len(order) // _CHECKED_STEPS + 1
    start, end = order[:-1:every], order[1::every]
    km = haversine_km(lon[start], lat[start], lon[end], lat[end])
    impossible = np.count_nonzero(km > 0.5 + _IMPOSSIBLE_KMH * (time[end] - time[start]) / HOUR)
    if impossible > max(len(km) / 4, 4):
        raise DoubtError(
            "no column was found for the vehicle, but the positions jump about too much to be one "
            'vehicle\'s. Set input.columns.vehicle_id to its column, or to "none" if it is one vehicle. '
            "If each row is a drop-off, name the columns dropoff_time, dropoff_lon and dropoff_lat."
        )


def vehicle_ids(cells: pl.Series) -> tuple[pl.Series, int, int]:
    """The ids as trimmed text or null; how many different ones are synthetic, and how many not."""
    cells = cells.cast(pl.String)
    is_one = len(cells) and not cells.null_count() and (cells == cells[0]).all()
    distinct = cells.slice(0, 1) if is_one else cells.unique().drop_nulls()
    if len(distinct) < _MANY_IDS:
        suspects = distinct.to_list()
        synthetic = sum(SYNTHETIC_PREFIX in text for text in suspects)
    else:  # Polars sifts a large fleet's ids, and Python is quicker for a few
        is_missing = distinct.str.to_lowercase().is_in(list(MISSING))
        suspects = distinct.filter(is_missing | distinct.str.contains(r"^\s|\s$|[.,]0+$")).to_list()
        synthetic = int(distinct.str.contains(SYNTHETIC_PREFIX, literal=True).sum())
    plain = {text: None if as_code(text).lower() in MISSING else as_code(text) for text in suspects}
    changed = {text: code for text, code in plain.items() if text != code}
    others = len(distinct) - synthetic - list(plain.values()).count(None)
    return cells.replace(changed) if changed else cells, synthetic, others
