"""Clean pings and turn them into drop-offs, one local day at a time."""
