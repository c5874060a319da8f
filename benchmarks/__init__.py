"""Measurements behind docs/benchmarks.md; each runs as `python -m benchmarks.NAME`."""
