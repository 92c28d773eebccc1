"""The map that is to be cut into regions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True, kw_only=True)
class Territory:
    """Units without isolates, and the least size of a region of them."""

    x: np.ndarray  # the units' coordinates, in which alike units lie close together
    links: sparse.csr_array  # symmetric
    sizes: np.ndarray  # what each unit adds to its region, such as its people
    floor: float  # the least total of those in a region

    @cached_property
    def link_ends(self) -> np.ndarray:
        """(2, m): the units at both ends of each link, in each direction."""
        return np.array(self.links.nonzero())

    @cached_property
    def neighbors(self) -> list[list[int]]:
        """Each unit's neighbours, as lists, which are quick to go through in Python."""
        rows = np.split(self.links.indices, self.links.indptr[1:-1])
        return [row.tolist() for row in rows]
