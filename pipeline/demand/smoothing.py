"""Steadier hourly shares for cells with few drop-offs."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from chargesite.pipeline.demand.city_day import CityDay


def hourly_shares(day: CityDay, points: pl.DataFrame, method: str) -> NDArray[np.float64]:
    return np.tile(day.rate / day.rate.sum(), (points.height, 1))
