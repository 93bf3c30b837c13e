"""Mean-shift tracking (Comaniciu, Ramesh and Meer, 2000) on coarse footage.

Only pixels marked as moving count, so a window is not held back by the background in it.
"""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.fragments.geometry import SPAN
from stcomplete.methods.fragments.source_clip import MOVING
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.tuning import Tuning

_BINS = 512  # three bits of each colour
_RADIUS = SPAN / 2


@dataclass(frozen=True)
class _Params(Tuning):
    shifts: int = 6
    least_likeness: float = 0.4  # Bhattacharyya coefficient
    least_mass: int = 3 * 255  # coarse pixels of object in a window
    patience: int = 24  # frames for which a hidden object is expected to come out again


PARAMS = _Params()


def track_object(coarse: Array, seen: Array, corner: Array) -> Array:
    """Follow the object in the coarse fragment `seen`, which lies at `corner`, both ways in time.

    Returns (N, 3): a frame, and the y and x by which the object has moved there. It is empty if
    there is no object, or if no other frame shows it.
    """
    mass = seen[..., MOVING].sum(axis=(1, 2))
    frame = int(mass.argmax())
    route = np.full((len(coarse), 2), np.nan)
    if mass[frame] < PARAMS.least_mass:
        return np.empty((0, 3), np.int64)
    weight = seen[frame, ..., MOVING] / mass[frame]
    centre = (np.indices(weight.shape) * weight).sum(axis=(1, 2))
    model = np.zeros(_BINS)
    _histogram(seen[frame], centre[0], centre[1], model)
    start = centre + corner[1:]
    for direction in (1, -1):
        _follow(coarse, model, int(corner[0]) + frame, direction, start[0], start[1], route)
    found = np.flatnonzero(np.isfinite(route[:, 0]))
    return np.column_stack([found, np.rint(route[found] - start)]).astype(np.int64)


@kernel
def _follow(
    coarse: Array, model: Array, first: int, direction: int, y: float, x: float, route: Array
) -> None:
    """Write the window's centre into `route` for each frame in which the object is found."""
    found = np.zeros(_BINS)
    down = across = 0.0
    last = first
    for t in range(first + direction, len(coarse) if direction > 0 else -1, direction):
        gone = abs(t - last)
        if gone > PARAMS.patience:
            return
        v, u, likeness = y + down * gone, x + across * gone, 0.0
        for _ in range(PARAMS.shifts):
            if _histogram(coarse[t], v, u, found) < PARAMS.least_mass / 2:
                break
            dv, du, likeness = _shift(coarse[t], v, u, model, found)
            v, u = v + dv, u + du
            if abs(dv) + abs(du) < 0.3:
                break
        if likeness > PARAMS.least_likeness:
            down, across = (down + (v - y) / gone) / 2, (across + (u - x) / gone) / 2
            y, x, last = v, u, t
            route[t, 0], route[t, 1] = y, x


@inline
def _bin(frame: Array, y: int, x: int) -> int:
    return int((frame[y, x, 0] >> 5) * 64 + (frame[y, x, 1] >> 5) * 8 + (frame[y, x, 2] >> 5))


@inline
def _window(centre: float, size: int) -> range:
    return range(max(int(centre - _RADIUS) + 1, 0), min(int(centre + _RADIUS) + 1, size))


@inline
def _profile(dy: float, dx: float) -> float:
    """Epanechnikov's kernel."""
    return max(1 - (dy * dy + dx * dx) / _RADIUS**2, 0.0)


@kernel
def _histogram(frame: Array, v: float, u: float, shares: Array) -> float:
    """Write the shares of the object's colours around (v, u). Returns how much object there is."""
    mass = 0.0
    for index in range(_BINS):
        shares[index] = 0
    for y in _window(v, frame.shape[0]):
        for x in _window(u, frame.shape[1]):
            weight = frame[y, x, MOVING] * _profile(y - v, x - u)
            shares[_bin(frame, y, x)] += weight
            mass += weight
    for index in range(_BINS):
        shares[index] /= max(mass, 1e-9)
    return mass


@inline
def _shift(
    frame: Array, v: float, u: float, model: Array, found: Array
) -> tuple[float, float, float]:
    """One mean-shift step, and the Bhattacharyya coefficient of the window with the model.

    Each pixel pulls with the weight sqrt(model[colour] / found[colour]).
    """
    down = across = likeness = 0.0
    total = mass = 1e-9
    for y in _window(v, frame.shape[0]):
        for x in _window(u, frame.shape[1]):
            moving, profile = frame[y, x, MOVING], _profile(y - v, x - u)
            if moving and profile > 0:
                colour = _bin(frame, y, x)
                weight = moving * np.sqrt(model[colour] / found[colour])
                down, across = down + weight * (y - v), across + weight * (x - u)
                total += weight
                likeness, mass = likeness + weight * profile, mass + moving * profile
    return down / total, across / total, likeness / mass
