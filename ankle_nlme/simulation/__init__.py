"""Simulated motions, populations and studies."""
