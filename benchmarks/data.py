"""The real data that the benchmarks read."""

import os
import sys
import tarfile
from pathlib import Path


def real_data() -> Path:
    folder = os.environ.get("CHARGESITE_REAL_DATA")
    if not folder:
        sys.exit("Set CHARGESITE_REAL_DATA to the folder that docs/data.md describes.")
    return Path(folder).resolve()


def unpack_san_francisco(into: Path) -> Path:
    with tarfile.open(real_data() / "san_francisco" / "cabspotting.tar.xz") as archive:
        archive.extractall(into, filter="data")
    return into / "cabspotting"
