"""Dagster wiring for the pipeline. Internal: only what `chargesite` exports is public."""
