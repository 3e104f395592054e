"""Linear algebra on small symmetric matrices.

LAPACK is called directly: at this size NumPy's checks take several times as long as the work.
"""

import numpy as np
from scipy.linalg import lapack

from ..arrays import TINY, Array


def cross_products(rows: Array) -> Array:
    """Return rows @ rows' for a matrix of a few long rows, or for a stack of such matrices."""
    # Computing it in two parts keeps NumPy from using BLAS's symmetric product, which is slow for
    # so few rows.
    gram = np.empty((*rows.shape[:-1], rows.shape[-2]))
    np.matmul(rows[..., :-1, :], rows.mT, out=gram[..., :-1, :])
    gram[..., -1, :-1] = gram[..., :-1, -1]
    gram[..., -1, -1] = np.vecdot(rows[..., -1, :], rows[..., -1, :])
    return gram


def eigen(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues in ascending order, and the eigenvectors as columns."""
    values, vectors, failed = lapack.dsyev(matrix)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def inverse(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of a positive definite matrix, and its log-determinant."""
    factor, inverted, failed = lapack.dposv(matrix, np.eye(len(matrix)))
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return inverted, 2 * float(np.log(factor.diagonal()).sum())


def symmetric_root(covariance: Array) -> Array:
    """Return the symmetric square root of a covariance matrix, which may be singular."""
    values, vectors = eigen(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def correlations(covariance: Array) -> Array:
    """Convert a covariance matrix, or a stack of them, to correlations.

    A variable whose variance is zero gets a correlation of 0 with every other.
    """
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    matrix = np.clip(covariance / np.maximum(sd[..., None] * sd[..., None, :], TINY), -1, 1)
    np.einsum("...ii->...i", matrix)[:] = 1
    return matrix
