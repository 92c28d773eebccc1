"""Tell the main body of a map from small far-off parts, which get insets."""

import numpy as np
import shapely

_MOST_INSETS = 12
# Shares of the map, by units and area alike.
_LEAST_IN_BODY = 0.6
_MOST_IN_INSET = 0.25


def assign_insets(parts: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """For each part: 0 if it is in the main body, or else its inset's number, from 1.

    ``parts`` are in metres about the middle of the map, and ``owners`` are the rows of
    their units. If there would be too many insets, or too large a one, wider gaps are
    bridged. Failing that, there are none.
    """
    hulls = shapely.convex_hull(parts)
    shares = _shares_of_map(parts, owners)
    body = _central_parts(hulls, shares)
    # Among a few scattered points, a wide gap sets nothing apart.
    covered = shapely.area(hulls[body]).sum() / (_hull(hulls[body]).area or 1)
    gap = max(1 / 8, 2 * (1 - covered) / np.sqrt(body.sum()))
    for slack in (1, 2, 4):
        body = _with_nearby(body, hulls, share_of_span=slack * gap)
        if _needs_no_insets(hulls, body):
            break
        insets = _group_the_others(hulls, shares, body, slack)
        if insets is not None:
            return insets
    return np.zeros(len(hulls), dtype=int)


def span(parts: np.ndarray) -> float:
    """The longer side of the box around some shapes."""
    return float(np.ptp(shapely.total_bounds(parts).reshape(2, 2), axis=0).max())


def _hull(parts: np.ndarray) -> shapely.Geometry:
    return shapely.convex_hull(shapely.geometrycollections(parts))


def _shares_of_map(parts: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """For each part, the mean of its share of the units and its share of the area."""
    areas = shapely.area(parts) + 1e-6
    of_its_unit = areas / np.bincount(owners, areas)[owners]
    return (of_its_unit / of_its_unit.sum() + areas / areas.sum()) / 2


def _central_parts(hulls: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Mark the parts nearest to the middle, until they are enough for a main body."""
    x, y = shapely.get_coordinates(shapely.centroid(hulls)).T
    outwards = np.argsort(np.hypot(x, y))
    count = np.searchsorted(np.cumsum(shares[outwards]), _LEAST_IN_BODY) + 1
    central = np.zeros(len(hulls), dtype=bool)
    central[outwards[:count]] = True
    return central


def _needs_no_insets(hulls: np.ndarray, body: np.ndarray) -> bool:
    """Whether the body takes up most of the map anyway, or is a single point."""
    body_box = shapely.total_bounds(hulls[body])
    whole_box = shapely.total_bounds(hulls)
    body_extent = body_box[2:] - body_box[:2]
    whole_extent = whole_box[2:] - whole_box[:2]
    return bool(np.all(body_extent >= 0.75 * whole_extent) or not body_extent.any())


def _group_the_others(
    hulls: np.ndarray, shares: np.ndarray, body: np.ndarray, slack: int
) -> np.ndarray | None:
    """Number the groups of parts outside the body; None if insets cannot hold them.

    A group that lies close beside the body stays with it, as number 0.
    """
    body_hull = _hull(hulls[body])
    body_span = span(body_hull)
    margins = 0.2 * body_span * np.array([-1, -1, 1, 1])
    surroundings = shapely.box(*shapely.total_bounds(hulls[body]) + margins)
    insets = np.where(body, 0, -1)
    while (insets < 0).any():
        free = np.flatnonzero(insets < 0)
        first = free == free[0]
        group = free[_with_nearby(first, hulls[free], metres=slack * body_span / 4)]
        group_hull = _hull(hulls[group])
        is_close = body_hull.distance(group_hull) <= body_span / 4
        if is_close and surroundings.covers(group_hull):
            insets[group] = 0
            continue
        insets[group] = insets.max() + 1
        if insets.max() > _MOST_INSETS or shares[group].sum() > _MOST_IN_INSET:
            return None
    return insets


def _with_nearby(
    members: np.ndarray, hulls: np.ndarray, metres: float = 0, share_of_span: float = 0
) -> np.ndarray:
    """Add to the marked parts all that are near them, until no more are.

    Near is within so many ``metres``, or within that share of the members' span.
    """
    members = members.copy()
    hull = _hull(hulls[members])
    while True:
        others = np.flatnonzero(~members)
        reach = max(metres, share_of_span * span(hull))
        near = others[shapely.distance(hull, hulls[others]) <= reach]
        if not len(near):
            return members
        members[near] = True
        hull = _hull(np.append(hulls[near], hull))
