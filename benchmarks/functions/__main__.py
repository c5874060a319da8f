"""The paper's function tests: IQGA and QGA against FWA, WOA, IWO and GWO from mealpy."""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl
import vl_convert

from benchmarks.functions.objectives import ITERATIONS, objectives
from benchmarks.functions.quantum import minimise
from benchmarks.markdown import print_table
from benchmarks.peers import run_peer

METHODS = ["IQGA", "QGA", "FWA", "WOA", "IWO", "GWO"]
COLOURS = ["#000000", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"]  # Okabe and Ito
SMALLEST_DRAWN = 1e-6


def quantum_runs(runs: int) -> list[dict[str, Any]]:
    rows = []
    for (name, objective), method, seed in product(objectives().items(), METHODS[:2], range(runs)):
        curve, spent = minimise(objective, method == "IQGA", seed)
        rows.append({"function": name, "method": method, "curve": curve, "evaluations": spent})
    return rows


def print_results(runs: pl.DataFrame) -> None:
    gap = pl.col("curve").list.last().clip(lower_bound=0)
    gaps = runs.group_by("function", "method").agg(mean=gap.mean(), best=gap.min())
    cells = {(f, m): f"{mean:.3g} ({best:.3g})" for f, m, mean, best in gaps.rows()}
    spent = dict(runs.group_by("method").agg(pl.mean("evaluations")).rows())
    rows = [(name, *(cells[name, method] for method in METHODS)) for name in objectives()]
    rows.append(("Evaluations in a run", *(f"{spent[method]:,.0f}" for method in METHODS)))
    print_table(("Mean gap (best gap)", *METHODS), rows)


def draw_curves(runs: pl.DataFrame, picture: Path) -> None:
    curves = (
        runs.with_columns(iteration=pl.int_ranges(1, pl.lit(ITERATIONS + 1)))
        .explode("curve", "iteration")
        .group_by("function", "method", "iteration", maintain_order=True)
        .agg(gap=pl.mean("curve").clip(lower_bound=SMALLEST_DRAWN))
    )
    names = list(objectives())
    gap_axis = {"scale": {"type": "log"}, "axis": {"format": "~g", "grid": False}}
    chart = {
        "data": {"values": curves.to_dicts()},
        "mark": {"type": "line", "strokeWidth": 1.5},
        "width": 190,
        "height": 150,
        "encoding": {
            "x": {"field": "iteration", "type": "quantitative", "title": "Iteration"},
            "y": {"field": "gap", "type": "quantitative", "title": "Mean gap"} | gap_axis,
            "color": {"field": "method", "scale": {"domain": METHODS, "range": COLOURS}},
            "facet": {"field": "function", "columns": 4, "sort": names[::2] + names[1::2]},
        },
        "resolve": {"scale": {"y": "independent"}},
        "config": {"legend": {"title": None}, "header": {"title": None}},
    }
    picture.write_bytes(vl_convert.vegalite_to_png(chart))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--picture", type=Path, help="a PNG file for the curves")
    options = parser.parse_args()
    peer = run_peer("mealpy", ["mealpy==3.0.3"], Path(__file__).with_name("peer.py"), options.runs)
    runs = pl.DataFrame(quantum_runs(options.runs) + peer)
    print_results(runs)
    if options.picture:
        draw_curves(runs, options.picture)


if __name__ == "__main__":
    main()
