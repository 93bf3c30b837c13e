"""The minimum cut of a 6-connected grid.

The search trees are those of Boykov and Kolmogorov, "An experimental comparison of min-cut/max-flow
algorithms for energy minimization in vision", 2004. A node's neighbours lie at fixed strides, so
the graph needs no pointers. Arcs come in pairs: `arc ^ 1` leads back.
"""

from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.jit import inline, kernel

_ROOT, _ORPHAN = 6, 7  # in place of the arc that leads to a node's parent
_UNREACHABLE = 1 << 30
_STRONGEST_LINK = 1e30  # keeps a flow finite, so that infinity is never taken from infinity


class _Graph(NamedTuple):
    strides: Array  # (A,) from a node to its neighbour along each arc
    room: Array  # (N, A) float32: capacity left on each arc
    excess: Array  # (N,) float32: capacity left from the source or, if negative, to the sink
    tree: Array  # (N,) int8: 1 for the source's, -1 for the sink's, 0 if free
    parent: Array  # (N,) int8
    depth: Array  # (N,) int32: steps to the root, as of `checked`
    checked: Array  # (N,) int32: the augmentation after which the node was seen to have a root
    queued: Array  # (N,) bool
    active: Array  # (N,): a ring of the nodes that may grow their tree
    orphans: Array  # (N,): a ring of the nodes that have lost their parent
    ends: Array  # (4,): head and tail of `active`, then of `orphans`


def min_cut(terminal: Array, links: Array) -> Array:
    """The (T, H, W) bool labels of least cost. A pixel that costs the same either way is False.

    Where `terminal` (T, H, W) is positive it is the cost of False, and where negative of True; it
    may be infinite. `links` (3, T, H, W) is the cost of a label that differs from the next
    pixel's along t, y and x; the last entry along that axis is ignored.
    """
    shape, count = terminal.shape, terminal.size
    axes = [axis for axis in range(3) if shape[axis] > 1]
    if not axes or not count:
        return np.asarray(terminal > 0)
    forward = [int(np.prod(shape[axis + 1 :])) for axis in axes]
    pad = forward[0]  # free nodes that no arc reaches, in place of a test for the grid's edge
    nodes, size = slice(pad, pad + count), count + 2 * pad
    room = np.zeros((size, 2 * len(axes)), np.float32)
    for pair, (axis, stride) in enumerate(zip(axes, forward, strict=True)):
        link = np.minimum(links[axis], _STRONGEST_LINK, dtype=np.float32)
        link.swapaxes(0, axis)[-1] = 0
        room[nodes, 2 * pair] = room[pad + stride :, 2 * pair + 1][:count] = link.ravel()
    excess = np.zeros(size, np.float32)
    excess[nodes] = terminal.ravel()
    graph = _Graph(
        np.array([sign * stride for stride in forward for sign in (1, -1)], np.int64),
        room,
        excess,
        (excess > 0).view(np.int8) - (excess < 0).view(np.int8),
        np.full(size, _ROOT, np.int8),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, bool),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.zeros(4, np.int64),
    )
    _saturate(graph)
    return np.asarray(graph.tree[nodes] > 0).reshape(shape)


@kernel
def _saturate(graph: _Graph) -> None:
    """Push the maximum flow. What is left of the source's tree is then one side of the cut."""
    strides, tree, ends = graph.strides, graph.tree, graph.ends
    for node in range(strides[0], len(tree) - strides[0]):
        if tree[node] != 0:
            for arc in range(len(strides)):
                if tree[node + strides[arc]] != tree[node]:
                    _activate(graph, node)
    time = 0
    while ends[0] != ends[1]:
        node = graph.active[ends[0]]
        arc = _grow(graph, node) if tree[node] != 0 else -1
        if arc < 0:
            graph.queued[node] = False
            ends[0] = _next(graph, ends[0])
            continue
        time += 1
        _augment(graph, node, arc)
        while ends[2] != ends[3]:
            orphan = graph.orphans[ends[2]]
            ends[2] = _next(graph, ends[2])
            _adopt(graph, orphan, time)


@inline
def _next(graph: _Graph, place: int) -> int:
    return place + 1 if place + 1 < len(graph.tree) else 0


@inline
def _activate(graph: _Graph, node: int) -> None:
    if not graph.queued[node]:
        graph.queued[node] = True
        graph.active[graph.ends[1]] = node
        graph.ends[1] = _next(graph, graph.ends[1])


@inline
def _abandon(graph: _Graph, node: int) -> None:
    graph.parent[node] = _ORPHAN
    graph.orphans[graph.ends[3]] = node
    graph.ends[3] = _next(graph, graph.ends[3])


@inline
def _room(graph: _Graph, node: int, arc: int, outward: bool) -> float:
    """Capacity left from `node` along `arc`, or back."""
    left: float = graph.room[node if outward else node + graph.strides[arc], arc ^ (not outward)]
    return left


@inline
def _grow(graph: _Graph, node: int) -> int:
    """Take free neighbours into the node's tree. Returns an arc to the other tree, or -1."""
    side = graph.tree[node]
    for arc in range(len(graph.strides)):
        other = node + graph.strides[arc]
        if graph.tree[other] != side and _room(graph, node, arc, side > 0) > 0:
            if graph.tree[other] != 0:
                return arc
            graph.tree[other], graph.parent[other] = side, arc ^ 1
            graph.depth[other], graph.checked[other] = graph.depth[node] + 1, graph.checked[node]
            _activate(graph, other)
    return -1


@inline
def _augment(graph: _Graph, node: int, bridge: int) -> None:
    """Fill the path from root to root across `bridge`. A full arc leaves an orphan."""
    strides, room = graph.strides, graph.room
    if graph.tree[node] < 0:
        node, bridge = node + strides[bridge], bridge ^ 1
    tips = node, node + strides[bridge]
    flow = room[node, bridge]
    for at in tips:
        while graph.parent[at] != _ROOT:
            arc = np.int64(graph.parent[at])
            flow = min(flow, _room(graph, at, arc, graph.tree[at] < 0))  # type: ignore[arg-type]
            at += strides[arc]
        flow = min(flow, abs(graph.excess[at]))
    room[tips[0], bridge] -= flow
    room[tips[1], bridge ^ 1] += flow
    for at in tips:
        downward = flow if graph.tree[at] > 0 else -flow
        while graph.parent[at] != _ROOT:
            arc = np.int64(graph.parent[at])
            above = at + strides[arc]
            room[at, arc] += downward
            room[above, arc ^ 1] -= downward
            if (room[above, arc ^ 1] if downward > 0 else room[at, arc]) <= 0:
                _abandon(graph, at)
            at = above
        graph.excess[at] -= downward
        if graph.excess[at] == 0:
            _abandon(graph, at)


@inline
def _adopt(graph: _Graph, node: int, time: int) -> None:
    """Give an orphan the parent nearest a root, or else free it and orphan its children."""
    side, best, least = graph.tree[node], -1, _UNREACHABLE
    for arc in range(len(graph.strides)):
        other = node + graph.strides[arc]
        if graph.tree[other] == side and _room(graph, node, arc, side < 0) > 0:
            depth = _depth(graph, other, time)
            if depth < least:
                best, least = arc, depth
    if best >= 0:
        graph.parent[node], graph.depth[node], graph.checked[node] = best, least + 1, time
        return
    graph.tree[node] = 0
    for arc in range(len(graph.strides)):
        other = node + graph.strides[arc]
        if graph.tree[other] == side:
            if _room(graph, node, arc, side < 0) > 0:
                _activate(graph, other)
            if graph.parent[other] == arc ^ 1:
                _abandon(graph, other)


@inline
def _depth(graph: _Graph, node: int, time: int) -> int:
    """Steps from a node to its root, if it still has one. The nodes on the way remember theirs."""
    at, steps = node, 0
    while graph.checked[at] != time:
        if graph.parent[at] == _ORPHAN:
            return _UNREACHABLE
        if graph.parent[at] == _ROOT:
            graph.depth[at], graph.checked[at] = 0, time
        else:
            at += graph.strides[graph.parent[at]]
            steps += 1
    total: int = steps + graph.depth[at]
    for done in range(steps):
        graph.depth[node], graph.checked[node] = total - done, time
        node += graph.strides[graph.parent[node]]
    return total
