"""`locate` against spopt's `PMedian` with HiGHS, on Shenzhen's 2 km matrix."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.cities import shenzhen
from benchmarks.markdown import median_and_range, print_table
from benchmarks.peers import run_peer
from chargesite.pipeline.solver.locate import locate

REQUIREMENTS = ["spopt==0.7.0", "highspy==1.16.1"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cell-km", type=float, default=2)
    parser.add_argument("--count", type=int, default=95)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    city, _ = shenzhen({"area.cell_km": options.cell_km})
    km, charges = city.km.astype(float), city.charges_per_day
    cost = charges[:, None] * km
    locate([[1, 2], [2, 1]], 1)  # compile first
    script = Path(__file__).with_name("p_median_peer.py")
    seconds, peer_seconds = [], []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "problem.npz"
        np.savez(file, km=km, weights=charges)
        for _ in range(options.rounds):  # in turns, so that a slow spell falls on both
            began = time.perf_counter()
            found = locate(cost, count=options.count)
            seconds.append(time.perf_counter() - began)
            peer = run_peer("spopt", REQUIREMENTS, script, file, options.count)
            peer_seconds.append(peer["seconds"])
    peer_cost = cost[:, peer["sites"]].min(axis=1).sum()
    print_table(
        ("Solver", "Kilometres a day", "Lower bound", "Time", "Times sooner"),
        [
            (peer["name"], f"{peer_cost:,.3f}", "", f"{median(peer_seconds):.1f} s", ""),
            (
                "`locate`",
                f"{found.cost:,.3f}",
                f"{found.lower_bound:,.3f}",
                f"{median(seconds):.2f} s",
                median_and_range(np.divide(peer_seconds, seconds).tolist(), ".0f"),
            ),
        ],
    )


if __name__ == "__main__":
    main()
