"""Model comparison, the bootstrap and Monte Carlo studies."""
