"""Analyses of a finished fit: tests, intervals, means, positions, influence and sensitivity."""
