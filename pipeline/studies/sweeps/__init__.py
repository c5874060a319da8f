"""What-if studies of a plan: one file a sweep, all run through `scenarios`."""
