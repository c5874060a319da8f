"""Measurements behind docs/benchmarks/; each runs as `python -m benchmarks.NAME`."""
