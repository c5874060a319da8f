import polars as pl
import pytest

from chargesite.pipeline.settings import Settings
from chargesite.pipeline.studies.sweeps.coverage import coverage_sweep
from tests.pipeline.studies.sweeps.town import town


def test_shares_are_of_charges_not_of_points():
    city = town(cells=[(0, 0), (2, 0), (7, 0)], charges=[60, 30, 10])
    counts = pl.DataFrame({"stations": [1, 2], "site_ids": [[1], [1, 3]]})
    settings = Settings().changed({"sweeps.radii_km": [0.1, 1, 3, 9]})
    table = coverage_sweep(city, counts, settings).table

    # From the first site the drives are 0.48, 2.45 and 8.41 km.
    assert table["stations"].to_list() == [1] * 4 + [2] * 4
    assert table["covered_share"].to_list() == pytest.approx([0, 0.6, 0.9, 1, 0, 0.7, 1, 1])


def test_a_drive_of_just_the_radius_is_within_it():
    city = town(cells=[(0, 0)], charges=[60])
    city.km[:] = 1.2  # as 32 bits, a little over 1.2
    counts = pl.DataFrame({"stations": [1], "site_ids": [[1]]})
    table = coverage_sweep(city, counts, Settings().changed({"sweeps.radii_km": [1.2]})).table
    assert table["covered_share"].item() == 1
