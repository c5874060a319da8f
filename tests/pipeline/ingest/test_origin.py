from pathlib import PurePath

import pytest

from chargesite.pipeline.ingest.origin import origin_of


@pytest.mark.parametrize(
    ("path", "vehicle", "day"),
    [
        ("raw/new_abboip.txt", "new_abboip", None),
        ("raw/cab.A12.CSV.gz", "cab.A12", None),
        ("raw/taxi (2).csv", "taxi (2)", None),
        ("raw/cab7_20240320.csv", "cab7", "2024-03-20"),
        ("raw/cab7/2024_3_9.csv", "cab7", "2024-03-09"),
        ("raw/cab7/gps.csv", "cab7", None),
        ("raw/2024-03-20/cab7.csv", "cab7", "2024-03-20"),
        ("raw/2024/03/20/cab7.csv", "cab7", "2024-03-20"),
        ("raw/20000589.csv", "20000589", None),
    ],
)
def test_what_a_path_says(path, vehicle, day):
    assert origin_of(PurePath(path)) == (vehicle, day)
