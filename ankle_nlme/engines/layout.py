"""Nested recordings as one padded block per subject, so that time is linear in the subjects."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..data.strata import Strata


class Layout:
    """The grouping of recordings into subjects, and into the levels nested within subjects.

    `labels` gives, for each level, every recording's label. A group's recordings must be adjacent.
    With `strata`, the subjects' level is repeated for each stratum, and a subject has recordings
    only in its own stratum's copy.
    """

    def __init__(self, labels: Sequence[Sequence[str]], strata: Strata | None = None) -> None:
        texts = np.array(labels, dtype=object)
        changes = np.c_[np.ones(len(texts), dtype=bool), texts[:, 1:] != texts[:, :-1]]
        groups = np.cumsum(np.logical_or.accumulate(changes), axis=1) - 1
        #: Each recording's subject, as a number.
        self.subject = groups[0]
        local = groups - groups[:, np.flatnonzero(changes[0])][:, self.subject]
        in_stratum = strata.indicators.T if strata else np.ones((1, len(self.subject)))
        local = np.vstack([local[:1].repeat(len(in_stratum), axis=0), local[1:]])
        belongs = np.vstack([in_stratum, np.ones_like(groups[1:])])
        self._place = (self.subject, local[-1])
        widths = local.max(axis=1) + 1
        self._shape = (self.subject[-1] + 1, widths[-1])
        #: Within a subject, the groups of all levels are numbered consecutively. These slices give
        #: each level's numbers.
        self.spans = [slice(end - n, end) for n, end in zip(widths, np.cumsum(widths), strict=True)]
        #: The number of each recording's group at each level, with shape (levels, recordings).
        self.groups = local + np.array([span.start for span in self.spans])[:, None]
        #: Shape (subjects, recordings, groups): 1 where a recording is in a group.
        self.members = self.gather(
            np.einsum("kr,krg->rg", belongs, np.eye(widths.sum())[self.groups])
        )
        self._shared = [self.members[..., span] @ self.members[..., span].mT for span in self.spans]

    def gather(self, values: Array) -> Array:
        """Rearrange (recordings, ...) as (subjects, recordings, ...), padded with zeros."""
        padded = np.zeros((*self._shape, *values.shape[1:]))
        padded[self._place] = values
        return padded

    def joined(self, values: Array) -> Array:
        """Rearrange (recordings, q, ...) as (subjects, recordings x q, ...), padded with zeros."""
        return self.gather(values).reshape(self._shape[0], -1, *values.shape[2:])

    def parted(self, values: Array) -> Array:
        """Undo `joined`."""
        return values.reshape(*self._shape, -1, *values.shape[2:])[self._place]

    def diagonal(self, blocks: Array) -> Array:
        """Build each subject's block-diagonal matrix from its recordings' (q, q) blocks."""
        size = self._shape[1] * blocks.shape[1]
        spread = self.gather(blocks)[:, :, :, None] * np.eye(self._shape[1])[:, None, :, None]
        return spread.reshape(-1, size, size)

    def blocks(self, matrices: Array) -> Array:
        """Extract each recording's block from the diagonal of its subject's matrix."""
        (subject, place), q = self._place, matrices.shape[1] // self._shape[1]
        return matrices.reshape(*self._shape, q, -1, q)[subject, place, :, place]

    def covariance(self, levels: Array) -> Array:
        """Return the covariance of each subject's joined random effects.

        `levels` is the covariance matrix that has one block for each level.
        """
        q = len(levels) // len(self.spans)
        total = sum(
            shared[:, :, None, :, None] * levels[k * q : (k + 1) * q, None, k * q : (k + 1) * q]
            for k, shared in enumerate(self._shared)
        )
        return np.reshape(total, (self._shape[0], self._shape[1] * q, -1))

    def pooled(self, values: Array) -> Array:
        """Return, for each recording, the sum of `values` over all recordings of its subject."""
        return np.bincount(self.subject, values)[self.subject]
