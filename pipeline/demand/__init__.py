"""From drop-offs to demand points, candidate sites, distances and arrival rates."""
