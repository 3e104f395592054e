"""Geometry, parameterisations, linearization, priors and simulated rotations. In radians."""
