"""The queue, the costs, the limits, and what a given set of stations costs."""
