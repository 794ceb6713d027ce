"""Monte Carlo over a scenario's grid, and the store of its results."""
