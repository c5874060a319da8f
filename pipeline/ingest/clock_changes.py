"""Pings stamped with local clock times in the hours when the clocks change.

A vehicle's pings are unique by time, so reading these hours naively would merge two hours of
driving into one, and lose or invent drop-offs.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from chargesite.pipeline.geometry import haversine_km
from chargesite.pipeline.ingest.zones import ClockChange, Times, changes_near


def is_near_a_change(clock: Times, zone: str) -> NDArray[np.bool_] | None:
    """Which times `settled` must see together, or None if there are none."""
    near = None
    for change in changes_near(clock, zone) if len(clock) else ():
        within = _is_near(clock, change)
        near = within if near is None else near | within
    return near if near is not None and near.any() else None


def _is_near(clock: Times, change: ClockChange) -> NDArray[np.bool_]:
    start, length = change.first_unclear, abs(change.step)
    return (clock >= start - length // 4) & (clock < start + 2 * length)


def settled(pings: pl.DataFrame, zone: str) -> tuple[pl.DataFrame, int]:
    """The pings, given in the file's order, with true times; and how many were unclear."""
    clock = pings["time"].to_numpy()
    instants, unclear = clock.copy(), 0
    for change in changes_near(clock, zone):
        near = _is_near(clock, change)
        settle = _after_going_forward if change.step > 0 else _after_going_back
        instants[near] = settle(pings.filter(near), change)
        since = clock[near] - change.first_unclear
        unclear += int(np.count_nonzero((since >= 0) & (since < abs(change.step))))
    return pings.with_columns(time=instants), unclear


def _after_going_forward(pings: pl.DataFrame, change: ClockChange) -> Times:
    """A logger that shows the skipped hour has its two hours fitted, in order, into the one."""
    since = pl.col("time") - change.first_unclear
    shows_skipped = since.is_between(0, change.step, closed="left").any().over("vehicle_id")
    shows_next = (since >= change.step).any().over("vehicle_id")
    elapsed = (
        pl.when(since < 0)
        .then(since)
        .when(shows_skipped & shows_next)
        .then(since // 2)
        .when(shows_skipped)
        .then(since)
        .otherwise(since - change.step)
    )
    return pings.select(elapsed + change.instant).to_series().to_numpy()


def _after_going_back(pings: pl.DataFrame, change: ClockChange) -> Times:
    since = pings["time"].to_numpy() - change.first_unclear
    lon, lat = pings["lon"].to_numpy(), pings["lat"].to_numpy()
    is_later = since >= -change.step
    for rows in pings.with_row_index().group_by("vehicle_id").agg("index")["index"]:
        own = rows.to_numpy()
        repeated = own[(since[own] >= 0) & (since[own] < -change.step)]
        second = _second_pass_by_order(since[repeated], -change.step)
        if second is None:
            second = _second_pass_by_track(own, repeated, since, lon, lat)
        is_later[repeated] = second
    return np.asarray(since + change.instant + np.where(is_later, 0, change.step))


def _second_pass_by_order(since: Times, length: int) -> NDArray[np.bool_] | None:
    """Rows in order of time, oldest or newest first, turn back exactly once."""
    for direction in (1, -1):
        steps = np.diff(since[::direction])
        (turns,) = np.nonzero(steps < 0)
        if len(turns) == 1 and steps[turns[0]] < -length / 2:
            return np.asarray(np.arange(len(since)) > turns[0])[::direction]
    return None


def _second_pass_by_track(
    own: NDArray[np.uint32],
    repeated: NDArray[np.uint32],
    since: Times,
    lon: NDArray[np.float64],
    lat: NDArray[np.float64],
) -> NDArray[np.bool_]:
    """Split the hour's pings into the two tracks that are shortest together.

    The first track goes on from the last ping before the hour, and the second leads to the first
    ping after it.
    """
    order = np.lexsort((lat[repeated], lon[repeated], since[repeated]))
    ordered, outside = repeated[order], np.setdiff1d(own, repeated)
    before, after = outside[since[outside] < 0], outside[since[outside] >= 0]

    def km(start: NDArray[np.uint32], end: NDArray[np.uint32]) -> NDArray[np.float64]:
        """From each start to the one end; free if there is no such ping."""
        if not (len(start) and len(end)):
            return np.zeros(max(len(start), 1))
        apart = haversine_km(lon[start], lat[start], lon[end], lat[end])
        is_another_at_once = (since[start] == since[end]) & (apart > 0)
        return np.asarray(apart + 1000 * is_another_at_once)

    entry = before[np.argsort(since[before])[-1:]]
    exit_ = after[np.argsort(since[after])[:1]]
    count = len(ordered)
    if count == 0:
        return np.zeros(0, bool)
    # cost[track, j]: the newest ping is on `track`, and the other track ends at ping j - 1, or is
    # still empty for j = 0.
    cost = np.full((2, count), np.inf)
    came_from = np.zeros((2, count), np.int64)
    cost[:, 0] = km(entry, ordered[:1])[0], 0
    for at in range(1, count):
        ping = ordered[at : at + 1]
        reach = km(ordered[:at], ping)
        for track, opening in enumerate((km(entry, ping)[0], 0)):
            switching = cost[1 - track, :at] + np.concatenate(([opening], reach[:-1]))
            came_from[track, at] = switching.argmin()
            cost[track, at] = switching.min()
        cost[:, :at] += reach[-1]
    leave = km(ordered, exit_)
    cost[0] += np.concatenate(([leave[-1]], leave[:-1]))
    cost[1] += leave[-1]
    track, start = (int(index) for index in np.unravel_index(cost.argmin(), cost.shape))
    is_second, end = np.zeros(count, bool), count
    while end:
        is_second[order[start:end]] = track
        track, start, end = 1 - track, int(came_from[track, start]), start
    return is_second
