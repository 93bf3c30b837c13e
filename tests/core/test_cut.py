import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import maximum_flow

from stcomplete.imgproc.graph_cut import min_cut

HUGE = 10**6  # stands for infinity in SciPy's whole numbers


def cost(labels, terminal, links):
    total = np.abs(terminal[labels != (terminal > 0)]).sum(dtype=np.float64)
    for axis in range(3):
        differs = np.diff(labels, axis=axis)
        total += np.delete(links[axis], -1, axis)[differs].sum(dtype=np.float64)
    return total


def scipy_flow(terminal, links):
    count = terminal.size
    nodes, flat = np.arange(count).reshape(terminal.shape), terminal.ravel().clip(-HUGE, HUGE)
    arcs = [
        (np.full(count, count), nodes, flat.clip(0)),
        (nodes, np.full(count, count + 1), (-flat).clip(0)),
    ]
    for axis in range(3):
        here, there = np.delete(nodes, -1, axis), np.delete(nodes, 0, axis)
        link = np.delete(links[axis], -1, axis)
        arcs += [(here, there, link), (there, here, link)]
    tails, heads, room = (
        np.concatenate([part.ravel() for part in parts]).astype(np.int32)
        for parts in zip(*arcs, strict=True)
    )
    graph = coo_array((room, (tails, heads)), shape=(count + 2, count + 2)).tocsr()
    return maximum_flow(graph, count, count + 1).flow_value


@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (1, 1, 9), (7, 1, 1), (2, 2, 2), (1, 23, 31), (5, 1, 12), (6, 13, 11)]
)
@pytest.mark.parametrize("tied", [0.05, 0.5, 1.0])
def test_the_cut_costs_what_scipy_can_push(shape, tied):
    rng = np.random.default_rng(shape)
    for _ in range(8):
        terminal = (rng.integers(-40, 41, shape) * (rng.random(shape) < tied)).astype(np.float32)
        terminal[np.abs(terminal) > 36] *= np.inf
        links = rng.integers(-3, 20, (3, *shape)).clip(0).astype(np.float32)
        labels = min_cut(terminal, links)
        assert cost(labels, terminal, links) == scipy_flow(terminal, links)


def test_fractions_are_cut_as_well_as_whole_numbers():
    rng = np.random.default_rng(0)
    terminal = np.zeros((5, 20, 20), np.float32)
    terminal[..., 0], terminal[..., -1] = np.inf, -np.inf
    links = rng.integers(1, 100, (3, 5, 20, 20)).astype(np.float32)
    assert cost(min_cut(terminal, links / 7), terminal, links) == scipy_flow(terminal, links)


def test_a_pixel_with_no_preference_is_false():
    assert not min_cut(np.zeros((2, 3, 4), np.float32), np.ones((3, 2, 3, 4), np.float32)).any()


def test_infinite_links_between_infinite_terminals_end():
    terminal = np.array([[[np.inf, 0, 0, -np.inf]]], np.float32)
    labels = min_cut(terminal, np.full((3, 1, 1, 4), np.inf, np.float32))
    assert labels[0, 0, 0] and not labels[0, 0, -1]
