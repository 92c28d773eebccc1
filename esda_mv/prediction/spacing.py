"""How far new places are from the fitted ones, for the spacing of those."""

import numpy as np
from scipy.spatial import KDTree

_FAR = 3  # the remoteness beyond which a model with no spatial effect warns
_SPACED_BY = 7  # the nearest places that measure the local spacing


class Spacing:
    """The distinct places of some units. Town and country each have their scale."""

    def __init__(self, places: np.ndarray) -> None:
        self.places = np.unique(places, axis=0)
        self.tree = KDTree(self.places, balanced_tree=False)
        self.k = min(_SPACED_BY, len(self.places) - 1)

    def remoteness(self, new: np.ndarray) -> np.ndarray:
        """The mean distance to the nearest places, over the same mean for those places.

        It is about 1 among the data.
        """
        if not self.k:
            return np.where((new == self.places).all(axis=1), 0, np.inf)
        distances, near = self.tree.query(new, list(range(1, self.k + 1)))
        used, at = np.unique(near, return_inverse=True)
        spacing = self._distances(self.places[used]).mean(axis=1)
        return distances.mean(axis=1) / spacing[at.reshape(near.shape)].mean(axis=1)

    def is_far(self, new: np.ndarray) -> np.ndarray:
        """Mark what is remote, and more isolated than all but a few fitted places."""
        far = self.remoteness(new) > _FAR
        if self.k and far.any():
            sample = self.places[:: 1 + len(self.places) // 10_000]
            usual = np.quantile(self._distances(sample)[:, 0], 0.99)
            far &= self.tree.query(new)[0] > usual
        return far

    def _distances(self, places: np.ndarray) -> np.ndarray:
        """The distances from some of the places to the nearest k others."""
        return self.tree.query(places, list(range(2, self.k + 2)))[0]
