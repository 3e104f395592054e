"""The model's geometry, parameterisations, linearization, errors and priors, in radians."""
