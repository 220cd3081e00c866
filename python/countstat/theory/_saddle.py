"""The minimum of `f(x) - x.target` for a convex `f` that is known only by its values.

Newton's method takes its differences along directions in which the curvature is 1, so that
variances of 1e16 and of 1 may stand side by side. Where the target lies on the edge of what is
possible the minimum is at infinity, but the value still converges, and only the value is tested.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from countstat._typing import Bools, Floats

Function = Callable[[Floats], Floats]  # (k, axes) -> (k,), infinite where it is out of reach

_ITERATIONS = 300
_STRIDES = np.array([1 / 32, 1 / 4, 1.0, 2.0, 4.0])
_FARTHEST = 1e15


@dataclass(frozen=True)
class Precision:
    """Changes of `f` are measured in units of 1, or if `relative`, of the size of its terms."""

    relative: bool
    step: float  # of the differences
    longest: float  # the length of a direction without curvature
    flattest: float  # the least curvature that counts in the test of convergence
    tolerance: float
    stalled: float  # the tolerance once no step lowers the value


ROUGH = Precision(False, step=0.02, longest=10.0, flattest=1.0, tolerance=0.05, stalled=9.0)
FINE = Precision(True, step=1e-4, longest=1e3, flattest=1e-7, tolerance=1e-14, stalled=1e-8)


@dataclass(frozen=True, eq=False)
class Minima:
    x: Floats  # (k, axes)
    values: Floats  # f(x)
    gradients: Floats
    roots: Floats  # the Hessian is root @ root.T
    converged: Bools


@functools.cache
def _stencil(axes: int) -> Floats:
    unit = np.eye(axes)
    i, j = np.triu_indices(axes, 1)
    ahead = np.vstack([unit, unit[i] + unit[j]])
    return np.vstack([np.zeros(axes), ahead, -ahead])


def _differences(values: Floats, axes: int, step: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian from the values on `_stencil`."""
    ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    bends = (ahead + behind) / step[:, None] ** 2
    hessian = bends[:, :axes, None] * np.eye(axes)
    i, j = np.triu_indices(axes, 1)
    hessian[:, i, j] = hessian[:, j, i] = (bends[:, axes:] - bends[:, i] - bends[:, j]) / 2
    return (ahead - behind)[:, :axes] / (2 * step[:, None]), hessian


def _whiten(frames: Floats, hessian: Floats, longest: float) -> tuple[Floats, Floats, Bools]:
    """A change of frame to curvatures of at most 1, those curvatures, and whether it is slight."""
    bends, vectors = np.linalg.eigh(hessian)
    hessian = (vectors * np.abs(bends)[:, None]) @ vectors.swapaxes(1, 2)
    scales, vectors = np.linalg.eigh(hessian + frames.swapaxes(1, 2) @ frames / longest**2)
    settled = ((scales > 0.2) & (scales < 5)).all(axis=1)
    # Directions far flatter than the steepest are not resolved yet, and are left as they are.
    resolved = np.maximum(scales, np.clip(1e-3 * scales[:, -1:], 1e-4, None))
    change = vectors / np.sqrt(resolved)[:, None]
    bends, vectors = np.linalg.eigh(change.swapaxes(1, 2) @ hessian @ change)
    return change @ vectors, np.maximum(bends, 0.0), settled


def minimise(
    function: Function, targets: Floats | None, start: Floats, precision: Precision
) -> Minima:
    """Solve one problem for each row of `start`; with no `targets`, only differentiate there."""

    def evaluate(points: Floats) -> Floats:
        return function(points.reshape(-1, axes)).reshape(points.shape[:2])

    count, axes = start.shape
    goals = np.zeros_like(start) if targets is None else targets
    x, gradients, values = start.copy(), np.zeros_like(start), np.zeros(count)
    frames = np.tile(np.eye(axes) * precision.longest, (count, 1, 1))
    roots, radii, least = np.zeros_like(frames), np.ones(count), np.zeros(count)
    converged, active = np.zeros(count, dtype=bool), np.arange(count)
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        here, goal, frame = x[active], goals[active], frames[active]
        step = np.full(len(active), precision.step)
        if not precision.relative:
            rounding = 1e-15 * (np.abs(values[active]) + np.abs(here * goal).sum(axis=1))
            step = np.maximum(step, 30 * np.sqrt(rounding))
        points = here[:, None] + step[:, None, None] * _stencil(axes) @ frame.swapaxes(1, 2)
        around = evaluate(points)
        finite = np.isfinite(around).all(axis=1)
        values[active] = around[:, 0]
        around[~finite] = 0.0
        unit = np.ones(len(active))
        if precision.relative:
            unit = (np.abs(around) + np.abs(points * goal[:, None]).sum(axis=2)).max(axis=1)
            least[active] = np.where(least[active] > 0, least[active], 1e-12 * unit)
            unit = np.maximum(unit, np.maximum(least[active], 1e-308))
        slope, hessian = _differences(around / unit[:, None], axes, step)
        hessian[~finite] = 1e4 * np.eye(axes)
        change, bends, settled = _whiten(frame, hessian, precision.longest)
        frames[active] = frame = frame @ change
        slope = (slope[:, None] @ change)[:, 0]
        dual = np.linalg.inv(frame)
        gradients[active] = (slope[:, None] @ dual)[:, 0] * unit[:, None]
        roots[active] = dual.swapaxes(1, 2) * (np.sqrt(bends) * np.sqrt(unit)[:, None])[:, None]

        slope -= ((goal / unit[:, None])[:, None] @ frame)[:, 0]
        decrement = (
            np.minimum(np.abs(slope), 1e100) ** 2 / np.maximum(bends, precision.flattest)
        ).sum(axis=1)
        stalled = radii[active] < 1e-6 * np.abs(frame).max(axis=1).min(axis=1) * step
        allowed = np.where(stalled, precision.stalled, precision.tolerance)
        done = settled & ((decrement < allowed) | (targets is None))
        converged[active] = done
        moving = np.flatnonzero(~done & finite & (targets is not None))
        if len(moving):
            reach = radii[active, None] / np.linalg.norm(frame, axis=1)
            lengths = np.clip(-slope / np.maximum(bends, 1e-7), -reach, reach)
            moves = _STRIDES[:, None] * (frame @ lengths[..., None])[moving, None, :, 0]
            tried = evaluate(here[moving, None] + moves)
            gains = around[moving, :1] - tried + (moves * goal[moving, None]).sum(axis=2)
            best = np.arange(len(moving)), np.argmax(gains, axis=1)
            better, which = gains[best] > 1e-15 * unit[moving], active[moving]
            distance = np.linalg.norm(moves[best], axis=1)
            x[which[better]] += moves[best][better]
            values[which[better]] = tried[best][better]
            shorter = np.linalg.norm(moves[:, 0], axis=1) / 8
            radii[which] = np.where(better, np.maximum(distance, radii[which] / 2), shorter)
            # The next differences belong to a new point, which may need a longer step.
            radii[which[better]] = np.maximum(radii[which[better]], 1e-3)
        active = active[~done & (np.abs(x[active]).max(axis=1) < _FARTHEST)]
    return Minima(x, values, gradients, roots, converged)
