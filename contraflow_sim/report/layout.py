"""Positions for a graph that has none. Nothing is random, and the cost is linear for large graphs."""

from collections.abc import Sequence

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints

_PIVOTS = 24
_MOST_NODES_REFINED = 400
_REFINEMENTS = 150
_GOLDEN_ANGLE = 2.399963229728653


def lay_out(node_count: int, tail: Ints, head: Ints) -> Floats:
    """One (x, y) for each node, such that distances resemble the number of edges between nodes."""
    neighbours = _neighbours(node_count, tail, head)
    # Nodes with the same neighbours would otherwise fall on the same spot.
    points = _from_pivots(neighbours) + 0.2 * _scatter(node_count)
    if node_count <= _MOST_NODES_REFINED:
        points = _refined(points, np.array([_hops(neighbours, node) for node in range(node_count)]))
    return points


def fill_in(points: Floats, tail: Ints, head: Ints) -> Floats:
    """Put each node whose position is NaN beside a placed neighbour, or else below the map."""
    placed = ~np.isnan(points.sum(axis=1))
    points, neighbours = points.copy(), _neighbours(len(points), tail, head)
    corner = points[placed].min(axis=0)
    nudge = np.ptp(points[placed], axis=0).max() / (4 * np.sqrt(len(points)) + 8) * _scatter(len(points))
    queue = np.flatnonzero(placed).tolist()
    for node in queue:
        for other in neighbours[node]:
            if not placed[other]:
                anchors = [anchor for anchor in neighbours[other] if placed[anchor]]
                points[other], placed[other] = points[anchors].mean(axis=0) + nudge[other], True
                queue.append(other)
    points[~placed] = corner + nudge[~placed]
    return points


def _neighbours(node_count: int, tail: Ints, head: Ints) -> list[list[int]]:
    found: list[set[int]] = [set() for _ in range(node_count)]
    for one, other in zip(tail.tolist(), head.tolist(), strict=True):
        found[one].add(other)
        found[other].add(one)
    return [sorted(nodes) for nodes in found]


def _scatter(count: int) -> Floats:
    """Distinct unit vectors."""
    angle = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _hops(neighbours: Sequence[Sequence[int]], start: int) -> Floats:
    """Edges from `start` to each node. What cannot be reached counts as just past the furthest."""
    hops, queue = [-1] * len(neighbours), [start]
    hops[start] = 0
    for node in queue:
        for other in neighbours[node]:
            if hops[other] < 0:
                hops[other] = hops[node] + 1
                queue.append(other)
    found = np.array(hops, np.float64)
    return np.where(found < 0, found.max() + 2, found)


def _from_pivots(neighbours: Sequence[Sequence[int]]) -> Floats:
    """Pivot MDS (Brandes and Pich): classical scaling from the distances to a few far-apart nodes."""
    # The first pivot is the best-connected node, and stray nodes get none: each would claim an axis.
    degree = np.array([len(nodes) for nodes in neighbours])
    rows = [_hops(neighbours, int(degree.argmax()))]
    for _ in range(_PIVOTS - 1):
        rows.append(_hops(neighbours, int((np.min(rows, axis=0) * (degree > 0)).argmax())))
    squared = np.array(rows).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    values, vectors = np.linalg.eigh(centred.T @ centred)
    points = centred @ vectors[:, [-1, -2]] / np.maximum(values[[-1, -2]], 1e-6) ** 0.25
    # An eigenvector's sign is arbitrary.
    points *= np.where(points[0] > 0, -1, 1)
    scaled: Floats = points * np.max(rows) / max(np.ptp(points, axis=0).max(), 1e-6)
    return scaled


def _refined(points: Floats, hops: Floats) -> Floats:
    """Stress majorisation: each node moves towards where the others, near ones most, would have it."""
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    total = np.maximum(weight.sum(axis=1), 1e-9)
    spots = points[:, 0] + 1j * points[:, 1]
    for _ in range(_REFINEMENTS):
        apart = spots[:, None] - spots
        wanted = spots + hops * apart / np.maximum(abs(apart), 1e-9)
        spots = (spots + (weight * wanted).sum(axis=1) / total) / 2
    return np.column_stack([spots.real, spots.imag])
