"""Linear algebra on small symmetric matrices."""

import numpy as np

from ..arrays import TINY, Array


def inverse(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of a positive definite matrix, and its log-determinant."""
    factor = np.linalg.cholesky(matrix)
    inverse_factor = np.linalg.inv(factor)
    return inverse_factor.T @ inverse_factor, 2 * float(np.log(factor.diagonal()).sum())


def symmetric_root(covariance: Array) -> Array:
    """Return the symmetric square root of a covariance matrix, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def correlations(covariance: Array) -> Array:
    """Convert a covariance matrix, or a stack of them, to correlations.

    A variable whose variance is zero gets a correlation of 0 with every other.
    """
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    matrix = np.clip(covariance / np.maximum(sd[..., None] * sd[..., None, :], TINY), -1, 1)
    np.einsum("...ii->...i", matrix)[:] = 1
    return matrix
