"""A slow, dense version of the robust fit, written from docs/statistics.md alone.

It covers one recording a person, and two groups that may differ in the four axis angles. Angles are
in radians. The fixed effects are the first group's five means, the four differences of the second
group, and the five shared biases. Names follow the page's formulas.
"""

from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np
from numpy.linalg import eigh, inv, norm, slogdet, solve
from scipy import linalg, optimize, stats

DEGREE = np.pi / 180
INMAN = np.radians([8, -6, 42, 23, 17])
ROUGH_MEAN = np.radians([8, -6, 42, 23, -2.3])
ROUGH_SD = np.radians([7, 4, 9, 11, 2.7])
PRIOR_MEAN = np.radians([8, -6, 42, 23, 0])
PRIOR_SD = np.radians([7, 4, 9, 11, 3])
MEAN_SD = np.radians([8, 8, 8, 8, 3])
EFFECT_SD = np.maximum(PRIOR_SD, ROUGH_SD)
ADDED_SD = np.radians([3, 3, 2.5])
WEIGHT = 4
NU = 10


def power(matrix, exponent):
    values, vectors = eigh(matrix)
    return vectors * values**exponent @ vectors.T


def basis(matrix):
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, values > 1e-6]


# Notation


def rotation(a, axis):
    i, j = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}[axis]
    R = np.eye(3)
    R[i, i] = R[j, j] = np.cos(a)
    R[i, j], R[j, i] = -np.sin(a), np.sin(a)
    return R


def axes(t1, t2, s1, s2):
    A = rotation(t1, "y") @ rotation(np.arctan(np.cos(t1) * np.tan(t2)), "z")
    B = rotation(s1, "x") @ rotation(np.arctan(np.cos(s1) * np.tan(s2)), "z")
    return A, B


def paper_angles(beta):
    """The offset model's angles, with gamma_0 in the place of the offset."""
    A, B = axes(*beta[:4])
    return np.r_[beta[:4], beta[4] - np.arcsin(A[:, 0] @ B[:, 1])]


def paper_residuals(R, angles):
    A, B = axes(*angles[:4])
    theta = -np.arcsin(A[:, 0] @ R @ B[:, 1])
    return 2 * np.sin((theta - angles[4]) / 2)


def residuals(R, beta):
    return paper_residuals(R, paper_angles(beta))


def derivative(f, x, h=1e-5):
    return np.column_stack([f(x + step) - f(x - step) for step in h * np.eye(5)]) / (2 * h)


def jacobian(R, beta):
    return derivative(lambda b: residuals(R, b), beta)


def points(R):
    """Each frame's alpha, phi and theta*. The first two are its pose."""
    A, B = axes(*INMAN[:4])
    Q = A.T @ R @ B
    alpha = np.arctan2(Q[:, 2, 1], Q[:, 1, 1])
    phi = np.arctan2(Q[:, 0, 2], Q[:, 0, 0])
    return np.column_stack([alpha, phi, -np.arcsin(Q[:, 0, 1])])


# Bad frames


def sample_of_poses(x):
    cells = np.floor(x[:, :2] / (3 * DEGREE))
    _, cell, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(cell, kind="stable")
    # Exact fractions, so that rounding cannot move a position off a boundary.
    ends = np.cumsum([Fraction(min(c, 5), c) for c in counts[cell[order]].tolist()])
    positions = [Fraction(2 * k + 1, 256) * ends[-1] for k in range(128)]
    return x[order[np.searchsorted(ends, positions, side="right")]]


def mahalanobis(x, m, S):
    return np.sqrt(np.sum((x - m) @ inv(S) * (x - m), axis=1))


def centre_and_scatter(subset, h):
    factor = h / stats.chi2.cdf(stats.chi2.ppf(h, 3), 5)
    return subset.mean(axis=0), factor * np.cov(subset.T, bias=True) + np.diag(ADDED_SD**2)


def concentrate(sample, d, h, count):
    for _ in range(2):
        last = np.sort(d)[int(count * h) - 1]
        d = mahalanobis(sample, *centre_and_scatter(sample[d <= last], h))
    return d


def bad_frames(R):
    """Which frames are bad, and every frame's distance."""
    x, n = points(R), len(R)
    sample = sample_of_poses(x)
    lower, median, upper = np.sort(sample, axis=0)[[32, 64, 96]]
    d = norm((sample - median) / (upper - lower + ADDED_SD), axis=1)
    d = concentrate(sample, d, 0.6, 128)
    d = concentrate(sample, d, 0.9, np.sum(d <= 7))
    m, S = centre_and_scatter(sample[d**2 <= stats.chi2.ppf(0.975, 3)], 0.975)
    d = mahalanobis(x, m, S)
    tail = stats.chi2.sf(4.25**2, 3)
    beyond = d**2 > 3 * (n + 1) * (n - 1) / (n * (n - 3)) * stats.f.isf(tail, 3, n - 3)
    jump = mahalanobis(np.diff(x, axis=0), 0, S) > 4.25
    joined = (d[1:] > 2) & (d[:-1] > 2) & ~jump
    run = np.cumsum(np.r_[True, ~joined])
    return np.isin(run, run[beyond]), d


# Errors that follow the pose


def radial_basis(x):
    """Each frame's psi, from one angle in units of the length scale."""
    m = np.arange(np.floor(x.min() / 0.75) - 3, np.ceil(x.max() / 0.75) + 4)
    psi = np.exp(-((x[:, None] - 0.75 * m) ** 2))
    return psi / norm(psi, axis=1, keepdims=True)


def kernel(R, degrees):
    alpha, phi = (radial_basis(x) for x in points(R)[:, :2].T / (degrees * DEGREE))
    return (alpha @ alpha.T) * (phi @ phi.T)


def crowding(R):
    return kernel(R, 6).sum(axis=1)


def working_covariance(R, short, long, nugget):
    """V, from the three variances."""
    return np.diag((0.6 * short + 0.15 * long) * crowding(R) + nugget) + long * kernel(R, 20)


def rough_fit(R):
    weights = inv(working_covariance(R, *[(1.5 * DEGREE) ** 2] * 3))

    def objective(beta):
        r = residuals(R, beta)
        return r @ weights @ r + np.sum(((beta - ROUGH_MEAN) / ROUGH_SD) ** 2)

    beta = ROUGH_MEAN
    for _ in range(8):
        r, X = residuals(R, beta), jacobian(R, beta)
        slope = X.T @ weights @ r + (beta - ROUGH_MEAN) / ROUGH_SD**2
        step = -solve(X.T @ weights @ X + np.diag(ROUGH_SD**-2), slope)
        while objective(beta + step) > objective(beta):
            step = step / 2
        beta = beta + step
    return residuals(R, beta), jacobian(R, beta)


def contrasts(R, r, X):
    """z, and its three matrices Gamma."""
    w, u = 1 / crowding(R), points(R)[:, :2]
    alpha, phi = (u - np.average(u, axis=0, weights=w)).T / (20 * DEGREE)
    P = np.column_stack([alpha**i * phi**j for i in range(6) for j in range(6 - i)])
    root = np.sqrt(w)[:, None]
    UP, UX = basis(root * P), basis(root * X)
    values, vectors = eigh(np.eye(UP.shape[1]) - UP.T @ UX @ UX.T @ UP)
    E = vectors[:, values > 0.7**2]
    Z = basis(root * ((np.eye(len(R)) - UX @ UX.T) @ UP @ E))
    return Z.T @ r, np.array([Z.T @ kernel(R, 6) @ Z, Z.T @ kernel(R, 20) @ Z, Z.T @ Z])


def error_variances(recordings):
    """Each recording's short-range, long-range and nugget variances, and sigma*."""
    rough = [rough_fit(R) for R in recordings]
    sigma = np.sqrt(np.mean(np.concatenate([r for r, _ in rough]) ** 2))
    data = [contrasts(R, r, X) for R, (r, X) in zip(recordings, rough, strict=True)]
    tau = np.array([0.7, 0.7, 1.5])

    def variances(lam):
        return (1.5 * DEGREE) ** 2 * np.exp(2 * lam)

    def objective(lam):
        total = np.sum((lam / tau) ** 2)
        for z, Gamma in data:
            C = np.tensordot(variances(lam), Gamma, 1)
            total += slogdet(C)[1] + (NU + len(z)) * np.log1p(z @ solve(C, z) / NU)
        return total

    bounds = [(-9, 9), (-9, np.log(4 / 1.5)), (-9, 9)]
    lam = optimize.minimize(objective, np.zeros(3), bounds=bounds, tol=1e-12).x
    J, factors = np.diag(tau**-2), []
    for z, Gamma in data:
        C = np.tensordot(variances(lam), Gamma, 1)
        shares = variances(lam)[:, None, None] * solve(C, Gamma)
        J += 2 * np.einsum("aij,bji->ab", shares, shares)
        factors.append((NU + z @ solve(C, z)) / (NU + len(z)))
    short, long, _ = variances(lam + np.diag(inv(J)))
    return np.outer(factors, [short, min(long, (4 * DEGREE) ** 2), variances(lam)[2]]), sigma


# Motion about one axis


def unseen_angles(R):
    """The places in beta of the angles of the axes that the recording does not show."""
    n, d = len(R), np.linalg.svd(R.mean(axis=0), compute_uv=False)
    a1, a2, a3 = np.sqrt(1 + 2 * d - d.sum())
    alike = (2 * a2 * a3 / (a2**2 + a3**2)) ** (n - 3) > 1e-4 or a2 < 1.3 * a3
    upper = a2 * np.sqrt(n / stats.chi2.ppf(0.025, n - 1))
    if n <= 5 or upper >= (1.5 if alike else 0.75) * DEGREE:
        return []
    if a1 < 1.5 * DEGREE:
        return [0, 1, 2, 3]
    alpha, phi, _ = points(R).var(axis=0)
    return [2, 3] if alpha > phi else [0, 1]


def linearized(R, beta):
    """X and r, whose variation does not depend on an unseen axis."""
    unseen = unseen_angles(R)
    if not unseen:
        return jacobian(R, beta), residuals(R, beta)

    def columns(angles):
        return np.c_[
            derivative(lambda a: paper_residuals(R, a), angles), paper_residuals(R, angles)
        ]

    held, present = np.isin(range(5), [*unseen, 4]), paper_angles(beta)
    Xr = columns(np.where(held, INMAN, present))
    Xr[:, np.flatnonzero(held)] = 0
    Xr += columns(present).mean(axis=0) - Xr.mean(axis=0)
    return Xr[:, :5] @ derivative(paper_angles, beta), Xr[:, 5]


# Priors and the shared bias


def penalty(K, X):
    """P and delta_0, from the designs and the whitened Jacobians."""
    average = K.mean(axis=0)
    means = average.T @ np.diag(WEIGHT / 4 / MEAN_SD**2) @ average
    effects = np.mean([(k - average).T @ np.diag(EFFECT_SD**-2) @ (k - average) for k in K], axis=0)
    shared = 4 * np.mean([x.T @ x for x in X], axis=0) + np.eye(5)
    return linalg.block_diag(means + effects, shared), np.r_[PRIOR_MEAN, np.zeros(K.shape[2])]


def pseudo_subjects(between, sigma):
    total = between + sigma**2 / 100
    return WEIGHT * np.sum(np.log(total) + PRIOR_SD**2 / total)


# The estimates


def rescaled(y, X):
    """Whitened y, whose part orthogonal to X has the sum of squares n - q."""
    U = basis(X)
    along = U @ (U.T @ y)
    return along + (y - along) * np.sqrt(len(y) - 5) / norm(y - along)


def linear_model(y, X, F, P, delta0, between, kappa):
    """The fit to whitened data, and its REML criterion."""
    P = P / kappa
    Omega = [kappa * np.eye(len(x)) + x * between @ x.T for x in X]
    roots = [linalg.cho_factor(o, check_finite=False) for o in Omega]
    OF = [linalg.cho_solve(root, f, check_finite=False) for root, f in zip(roots, F, strict=True)]
    people = range(len(y))
    H = inv(P + sum(F[i].T @ OF[i] for i in people))
    delta = H @ (P @ delta0 + sum(OF[i].T @ y[i] for i in people))
    e = [y[i] - F[i] @ delta for i in people]
    Oe = [linalg.cho_solve(roots[i], e[i], check_finite=False) for i in people]
    reml = sum(2 * np.log(np.diag(roots[i][0])).sum() + e[i] @ Oe[i] for i in people)
    reml += (delta - delta0) @ P @ (delta - delta0) - slogdet(H)[1] - slogdet(P)[1]
    found = {"Omega": Omega, "OF": OF, "H": H, "delta": delta, "e": e, "Oe": Oe, "reml": reml}
    return SimpleNamespace(X=X, F=F, P=P, between=between, kappa=kappa, people=people, **found)


def reml_fit(y, X, K, sigma, start):
    F = [x @ np.c_[k, np.eye(5)] for x, k in zip(X, K, strict=True)]
    P, delta0 = penalty(K, X)

    def model(logs):
        return linear_model(y, X, F, P, delta0, np.exp(logs[:5]), np.exp(logs[5]))

    def objective(logs):
        m = model(logs)
        return m.reml + pseudo_subjects(m.between, sigma * np.sqrt(m.kappa))

    return model(optimize.minimize(objective, np.log(start), method="L-BFGS-B", tol=1e-12).x)


def fixed_point(recordings, V, K, sigma):
    whiten = [power(v, -0.5) for v in V]
    beta, start = np.tile(ROUGH_MEAN, (len(K), 1)), np.r_[PRIOR_SD**2, 1]
    for _ in range(200):
        y, X = [], []
        for R, T, b in zip(recordings, whiten, beta, strict=True):
            x, r = linearized(R, b)
            X.append(T @ x)
            y.append(rescaled(T @ (x @ b - r), X[-1]))
        m = reml_fit(y, X, K, sigma, start)
        start = np.r_[m.between, m.kappa]
        m.beta = K @ m.delta[:-5] + [m.between * (X[i].T @ m.Oe[i]) for i in m.people]
        if np.abs(m.beta - beta).max() < 0.001 * DEGREE:
            return m
        beta = m.beta
    raise RuntimeError("The angles are still moving.")


# The sandwich with a prior, and degrees of freedom


def sandwich(m):
    """The covariance of the fixed effects, and each person's U."""
    U = []
    for Omega, F, OF in zip(m.Omega, m.F, m.OF, strict=True):
        root = power(Omega, 0.5)
        D = root @ power(root @ (Omega - F @ m.H @ F.T) @ root, -0.5) @ root
        U.append(D @ OF @ m.H)
    scores = np.array([U[i].T @ m.e[i] for i in m.people])
    return scores.T @ scores + m.H @ m.P @ m.H, U


def degrees_of_freedom(m, U, c):
    own = [c @ U[i].T @ m.Omega[i] @ U[i] @ c for i in m.people]
    through = np.array([c @ U[i].T @ m.F[i] for i in m.people])
    pi = np.diag(own) - through @ m.H @ through.T
    return min((np.trace(pi) + c @ m.H @ m.P @ m.H @ c) ** 2 / np.sum(pi**2), len(U) - 1)


def joint_test(m, U, covariance, c):
    """The denominator's degrees of freedom and p, for the contrasts in the columns of c."""
    k = c.shape[1]
    through = np.array([c.T @ U[i].T @ m.F[i] for i in m.people])
    pi = -np.einsum("iaf,jbf->ijab", through @ m.H, through)
    for i in m.people:
        pi[i, i] += c.T @ U[i].T @ m.Omega[i] @ U[i] @ c
    root = power(np.einsum("iiab->ab", pi) + c.T @ m.H @ m.P @ m.H @ c, -0.5)
    pi = root @ pi @ root
    total = np.einsum("ijab,ijba->", pi, pi) + np.einsum("ijaa,ijbb->", pi, pi)
    eta = min(k * (k + 1) / total, max(len(U) - 1, k))
    wald = m.delta @ c @ solve(c.T @ covariance @ c, m.delta @ c)
    df = eta - k + 1
    return df, stats.f.sf(wald * df / (eta * k), k, df)


# The permutation test


def permutation_test(m, group):
    """The statistic and p over all patterns of signs, from the fit without the group."""
    column = (group - group.mean()) / group.std()
    XC = [m.X[i] @ (column[i] * np.eye(5, 4)) for i in m.people]
    explained = m.H @ sum(m.OF[i].T @ XC[i] for i in m.people)
    effective = [XC[i] - m.F[i] @ explained for i in m.people]
    S = np.array([effective[i].T @ m.Oe[i] for i in m.people])
    N = np.array([effective[i].T @ m.OF[i] for i in m.people])
    information = sum(effective[i].T @ solve(m.Omega[i], effective[i]) for i in m.people)
    G = np.diag(EFFECT_SD[:4] ** -2)
    T = []
    for others in product([1, -1], repeat=len(group) - 1):
        f = np.array([1, *others])
        Nf = np.tensordot(f, N, 1)
        T.append(f @ S @ solve(information + G - Nf @ m.H @ Nf.T, f @ S))
    return T[0], np.mean(np.array(T) >= T[0])


# Posterior contraction


def contraction(m, c):
    return 1 - (c @ m.H @ c) / (c @ solve(m.P, c))


def fit(recordings, group):
    """The robust fit to arrays of rotations, where `group` is 0 or 1 for each of them."""
    screened = [bad_frames(R) for R in recordings]
    kept = [R[~bad] for R, (bad, _) in zip(recordings, screened, strict=True)]
    variances, sigma = error_variances(kept)
    V = [working_covariance(R, *v) for R, v in zip(kept, variances, strict=True)]
    K = np.array([np.c_[np.eye(5), g * np.eye(5, 4)] for g in group])
    m = fixed_point(kept, V, K, sigma)
    covariance, U = sandwich(m)
    units = np.eye(14)[:9]
    means = np.c_[K.mean(axis=0), np.zeros((5, 5))]
    joint_df, joint_p = joint_test(m, U, covariance, units[5:].T)
    return SimpleNamespace(
        bad=np.concatenate([bad for bad, _ in screened]),
        distance=np.concatenate([d for _, d in screened]),
        one_axis=[i for i, R in enumerate(kept) if unseen_angles(R)],
        misfit=np.sqrt(variances[:, :2]),
        poses=np.array([np.sum(1 / crowding(R)) for R in kept]),
        sigma=sigma * np.sqrt(m.kappa),
        estimate=m.delta[:9],
        se=np.sqrt(np.diag(covariance))[:9],
        df=np.array([degrees_of_freedom(m, U, c) for c in units]),
        joint_df=joint_df,
        joint_p=joint_p,
        sd=np.sqrt(m.between),
        angles=m.beta,
        contraction=np.array([contraction(m, c) for c in [*means, *units[5:]]]),
        permutation_test=lambda: permutation_test(fixed_point(kept, V, K[:, :, :5], sigma), group),
    )
