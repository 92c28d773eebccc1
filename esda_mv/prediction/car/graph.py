"""Build the neighbourhood matrix W, and find and mend its separate parts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...inputs.arguments import stream
from ...inputs.geometry import Points
from ...inputs.messages import for_caller
from ...inputs.nearest import nearest
from ...inputs.weights import Weights

_NEAREST = 0.25  # added to each relative distance, so that no link is infinite


def nearest_graph(
    points: Points, D: int, seed: int, decay: float = 0.0
) -> sparse.csr_array:
    """Link two units if either is among the D nearest of the other."""
    n = len(points)
    if n <= D:
        raise ValueError(
            f"{for_caller(f'n_neighbors={D}', f'Linking the {D} nearest')} needs more "
            f"than {D} units, but there are {n}.{for_caller(' Lower it.', '')}"
        )
    neighbors = nearest(points.embedded(), D, stream(seed, "graph"))
    if not decay:
        return symmetric(Weights.of_neighbors(neighbors, None).matrix)
    weights = closeness(points.embedded(), points.embedded(), neighbors, decay)
    return symmetric(links_matrix(neighbors, weights, n))


def links_matrix(
    neighbors: np.ndarray, weights: np.ndarray | float, n: int
) -> sparse.csr_array:
    """The (m, n) matrix whose rows have ``weights`` at their (m, D) ``neighbors``."""
    m, D = neighbors.shape
    values = (np.ones((m, D)) * weights).ravel()
    starts = D * np.arange(m + 1)
    return sparse.csr_array((values, neighbors.ravel(), starts), shape=(m, n))


def closeness(
    origins: np.ndarray, places: np.ndarray, near: np.ndarray, decay: float
) -> np.ndarray:
    """Weights that fall with the distance from each origin to the places ``near`` it.

    Distances are mostly relative to the row's mean, so that links in the country are
    weaker than those in town, but not so weak as to leave a unit on its own.
    """
    distances = np.linalg.norm(origins[:, None] - places[near], axis=2)
    usual = distances.mean(axis=1, keepdims=True)
    usual[usual == 0] = usual[usual > 0].min(initial=1)
    # Where units nearly coincide, their links must not swamp all others.
    spacing = np.maximum(usual / np.median(usual), 0.1)
    return ((distances / usual + _NEAREST) * spacing**0.25) ** -decay


def symmetric(w: sparse.csr_array) -> sparse.csr_array:
    """Give each pair the larger of its two weights, scaled to average 1.

    Weights that are equal within each row are read as binary: they are a binary graph
    that was standardised, as esda does to any W that it is given.
    """
    W = w.copy()
    if not W.nnz:
        return W
    first = np.repeat(W.indptr[:-1], np.diff(W.indptr))
    if np.allclose(W.data, W.data[first], rtol=1e-9, atol=0):
        W.data[:] = 1
    W = sparse.csr_array(W.maximum(W.T))
    W.data /= W.data.mean()
    return W


def for_dijkstra(W: sparse.csr_array) -> sparse.csr_array:
    """The same links with 32-bit indices, as older versions of SciPy need."""
    parts = W.data, W.indices.astype(np.int32), W.indptr.astype(np.int32)
    return sparse.csr_array(parts, W.shape)


def disconnected(W: sparse.csr_array, observed: np.ndarray) -> np.ndarray:
    """Mark the units that no path joins to an observed unit."""
    _, component = connected_components(W, directed=False)
    return ~np.isin(component, component[observed])


def linked_to_nearest(
    W: sparse.csr_array, loose: np.ndarray, firm: np.ndarray, places: np.ndarray
) -> sparse.csr_array:
    """Give each component of ``loose`` units its shortest link to a ``firm`` one."""
    _, component = connected_components(W, directed=False)
    distances, near = KDTree(places[firm]).query(places[loose])
    order = np.argsort(distances, kind="stable")
    ends = order[np.unique(component[loose[order]], return_index=True)[1]]
    sources = loose[ends]
    targets = firm[near[ends]]
    links = sparse.csr_array((np.ones(len(ends)), (sources, targets)), W.shape)
    return W + links + links.T
