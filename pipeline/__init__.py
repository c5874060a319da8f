"""The work itself, as plain functions. Internal: only what `chargesite` exports is public."""
