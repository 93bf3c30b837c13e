"""A man who walks along x and pulls a suitcase."""

from typing import Any

import numpy as np

from tools.manual.modelling import Material, Model

JACKET, JEANS = Material((0.4, 0.03, 0.022), 0.7), Material((0.022, 0.035, 0.07))
SKIN, HAIR = Material((0.52, 0.29, 0.19), 0.6), Material((0.035, 0.02, 0.012), 0.7)
SHOE, BLACK = Material((0.75, 0.74, 0.7)), Material((0.015, 0.015, 0.017), 0.5)
STRAW, SHELL = Material((0.62, 0.5, 0.3)), Material((0.02, 0.13, 0.3), 0.35)

START, SPEED = np.array([-3.9, -5.6, 0]), 1.35
CYCLE = 1.0  # seconds for two steps
STANCE = 0.6  # the share of a cycle in which a foot is on the ground


def place(time: float) -> Any:
    return START + np.array([SPEED * time, 0, 0])


def man(time: float) -> Model:
    model, phase = Model(), time / CYCLE
    hip = _hip(time)
    for side, own in ((-1, phase % 1), (1, (phase + 0.5) % 1)):
        _leg(model, hip + _v(0, side * 0.085, 0), place(time) + _v(0, side * 0.08, 0), own)
    spine = [(0, -0.07), (0, -0.02), (0.005, 0.12), (0.02, 0.3), (0.025, 0.44), (0.025, 0.52)]
    spine += [(0.035, 0.56), (0.04, 0.6)]
    radii = [0.132, 0.134, 0.124, 0.132, 0.128, 0.1, 0.055, 0.045]
    model.tube(JACKET, [hip + _v(x, 0, z) for x, z in spine], radii, depth=1.5)
    model.ball(JACKET, hip + _v(-0.06, 0, 0.53), (0.07, 0.11, 0.06))  # the hood

    swing = 0.4 * np.cos(2 * np.pi * phase)
    for side, upper, lower in ((-1, -swing, 0.35 - 1.2 * swing), (1, -0.45, -0.35)):
        shoulder = hip + _v(0.02, side * 0.2, 0.47)
        elbow = shoulder + 0.29 * _v(np.sin(upper), side * 0.1, -np.cos(upper))
        forearm = _v(np.sin(lower), 0, -np.cos(lower))
        model.ball(JACKET, shoulder, (0.066, 0.062, 0.06))
        _limb(model, JACKET, [shoulder, elbow, elbow + 0.25 * forearm], [0.066, 0.06, 0.046])
        model.ball(SKIN, elbow + 0.3 * forearm, (0.038, 0.025, 0.06))

    head = hip + _v(0.06, 0, 0.72)
    model.tube(SKIN, [hip + _v(0.035, 0, 0.55), head], [0.05, 0.048])
    model.ball(SKIN, head, (0.092, 0.075, 0.115))
    model.ball(SKIN, head + _v(0.092, 0, -0.012), (0.02, 0.015, 0.026))
    model.ball(HAIR, head + _v(-0.028, 0, 0.02), (0.083, 0.08, 0.098))
    model.ball(HAIR, head + _v(0.036, 0, -0.07), (0.058, 0.058, 0.052))
    model.box(BLACK, head + _v(0.066, 0, 0.018), (0.055, 0.128, 0.028))
    model.lathe(STRAW, head, (0.05, 0.165), (0.066, 0.1), (0.14, 0.088), (0.15, 0.06))
    model.lathe(BLACK, head, (0.066, 0.103), (0.092, 0.099))
    return model


def suitcase(time: float) -> Model:
    model = Model()
    hand, wheels = _hip(time) + _v(-0.21, 0.23, -0.07), place(time) + _v(-0.95, 0.23, 0.04)
    along = (hand - wheels) / np.linalg.norm(hand - wheels)
    up, lean = _v(-along[2], 0, along[0]), (0, np.arccos(along[2]))
    model.box(SHELL, wheels + 0.33 * along + 0.12 * up, (0.22, 0.4, 0.6), lean)
    for rib in np.linspace(-0.12, 0.12, 4):
        model.box(SHELL, wheels + 0.33 * along + 0.12 * up + _v(0, rib, 0), (0.24, 0.03, 0.5), lean)
    model.box(BLACK, wheels + 0.33 * along + 0.12 * up, (0.015, 0.41, 0.57), lean)
    for side in (-1, 1):
        model.tube(BLACK, np.array([wheels, hand]) + _v(0, side * 0.07, 0), [0.011, 0.011])
        model.ball(BLACK, wheels + _v(0, side * 0.19, 0), (0.045, 0.02, 0.045))
    return model


def _v(x: Any, y: Any, z: Any) -> Any:
    return np.array([x, y, z])


def _hip(time: float) -> Any:
    return place(time) + _v(0, 0, 0.925 + 0.018 * np.cos(4 * np.pi * (time / CYCLE - 0.3)))


def _leg(model: Model, hip: Any, ground: Any, phase: float) -> None:
    """The foot stays where it was put down, and the knee follows from the bones' length."""
    reach = SPEED * CYCLE * STANCE / 2
    x = np.interp(phase, [0, STANCE, 0.7, 0.93, 1], reach * np.array([0.85, -1.1, -0.9, 0.8, 0.85]))
    z = np.interp(phase, [0, 0.1, 0.38, STANCE, 0.7, 0.9], [0.11, 0.08, 0.08, 0.2, 0.24, 0.11])
    pitch = np.interp(phase, [0, 0.1, 0.38, 0.65, 0.88, 1], [0.3, 0, 0, -1.0, -0.1, 0.3])
    ankle = ground + _v(x, 0, z)
    down = ankle - hip
    bend = np.sqrt(max(0, 0.435**2 - down @ down / 4)) / np.linalg.norm(down)
    knee = hip + down / 2 + bend * _v(-down[2], 0, down[0])
    _limb(model, JEANS, [hip, knee, ankle], [0.09, 0.074, 0.056])
    forward, up = _v(np.cos(pitch), 0, np.sin(pitch)), _v(-np.sin(pitch), 0, np.cos(pitch))
    sole = [ankle + forward * along - up * 0.042 for along in (-0.07, -0.05, 0.05, 0.16, 0.2)]
    model.tube(SHOE, sole, [0.02, 0.042, 0.044, 0.032, 0.015], depth=1.15)


def _limb(model: Model, cloth: Material, joints: list[Any], radii: list[float]) -> None:
    along = np.linspace(0, 2, 17)
    path = np.stack([np.interp(along, [0, 1, 2], axis) for axis in np.transpose(joints)], axis=1)
    folds = 1 + 0.04 * np.random.default_rng(0).normal(size=len(along))
    model.tube(cloth, path, np.interp(along, [0, 1, 2], radii) * folds)
