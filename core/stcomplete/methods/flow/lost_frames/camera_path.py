"""Where the camera pointed in lost frames, from how it moves in the rest of the shot.

A hand sways and a walker's steps jolt it, each with a rhythm of its own. So the camera's speed is
modelled as a Gaussian process (Rasmussen and Williams 2006): a slow drift, a damped oscillation and
noise. Many such models are tried, and each counts as far as it explains the measured steps.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    frequencies: int = 16  # of the oscillation, from none to a cycle in two frames
    decays: tuple[float, ...] = (1.5, 3.0, 6.0, 20.0)  # frames
    drifts: tuple[float, ...] = (0.3, 3.0, 30.0)  # variances, where the oscillation's is 1
    noises: tuple[float, ...] = (0.003, 0.03, 0.3)
    drift_length: float = 8.0  # frames
    steady: float = 1000.0  # the variance of the mean speed, of which nothing is known


PARAMS = _Params()


def predict_steps(spans: Array, moves: Array, wanted: range) -> Array:
    """The camera's step from each of the `wanted` frames to the next.

    spans: (N, 2), the first and last frame of each measured move. moves: (N,), along one axis.

    With K a model's covariance of the steps, and A the sums of steps that were measured, it
    predicts K A^T (A K A^T)^-1 moves. Its weight is its likelihood, at the likeliest scale.
    """
    frames = np.arange(int(spans.min()), int(spans.max()))
    sums = ((spans[:, :1] <= frames) & (frames < spans[:, 1:])).astype(float)
    with_measured = _covariances(len(frames)).take(abs(frames[:, None] - frames), 1) @ sums.T
    measured = sums @ with_measured
    mean = moves.sum() / sums.sum()
    centred = moves - mean * sums.sum(axis=1)
    solved = np.linalg.solve(measured, centred[None, :, None])
    misfit = solved[..., 0] @ centred + 1e-9
    evidence = -(np.linalg.slogdet(measured)[1] + (len(moves) - 1) * np.log(misfit)) / 2
    weights = np.exp(evidence - evidence.max())
    predictions = with_measured[:, np.subtract(wanted, frames[0])] @ solved
    return np.asarray(mean + weights @ predictions[..., 0] / weights.sum())


def _covariances(count: int) -> Array:
    """(models, count): each model's covariance of two steps, by the frames between them."""
    lag = np.arange(count)
    slow = np.exp(-0.5 * (lag / PARAMS.drift_length) ** 2)
    turns = np.linspace(0, np.pi, PARAMS.frequencies)
    models: Array = np.array(
        [
            np.cos(turn * lag) * np.exp(-0.5 * (lag / decay) ** 2)
            + drift * slow
            + noise * (lag == 0)
            for turn, decay, drift, noise in product(
                turns, PARAMS.decays, PARAMS.drifts, PARAMS.noises
            )
        ]
    )
    return models + PARAMS.steady
