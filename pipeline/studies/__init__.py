"""Questions asked of a finished plan: sweeps, the replay, other networks."""
