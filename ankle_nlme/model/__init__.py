"""Geometry, parameterisations, linearization, error structures and priors. In radians."""
