"""The paper's function tests: IQGA and QGA against FWA, WOA, IWO and GWO from mealpy."""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import altair as alt
import polars as pl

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
    chart = alt.Chart(curves, width=190, height=150).mark_line(strokeWidth=1.5)
    chart.encode(
        alt.X("iteration:Q").title("Iteration"),
        alt.Y("gap:Q").scale(type="log").axis(format="~g", grid=False).title("Mean gap"),
        alt.Color("method:N").scale(domain=METHODS, range=COLOURS).title(None),
        alt.Facet("function:N", columns=4).sort(names[::2] + names[1::2]).title(None),
    ).resolve_scale(y="independent").save(picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--picture", type=Path, help="a PNG or SVG file for the curves")
    options = parser.parse_args()
    peer = run_peer("mealpy", ["mealpy==3.0.3"], Path(__file__).with_name("peer.py"), options.runs)
    runs = pl.DataFrame(quantum_runs(options.runs) + peer)
    print_results(runs)
    if options.picture:
        draw_curves(runs, options.picture)


if __name__ == "__main__":
    main()
