"""Profile-likelihood limits, for many data sets at once."""

import numpy as np

from markrecap.core.arrays import Array, take
from markrecap.core.intervals import Request
from markrecap.core.likelihood import UNBOUNDED, Maximum
from markrecap.core.newton import invert_information, maximize
from markrecap.core.special import critical_z

_TOLERANCE = 1e-9
_MAX_MOVE = 2.0
_MAX_ITERATIONS = 120


def profile_limits(fit: Maximum, request: Request) -> Array:
    """Where the deviance reaches its chi-square quantile, or the bound if it never does.

    A limit whose search fails is NaN.
    """
    index = request.index
    limits = working_limits(fit, request)
    if index in fit.model.log_rows:
        limits = np.exp(limits)
    limits = np.clip(limits, fit.lower[index, :, None], fit.upper[index, :, None])
    return np.where(limits > UNBOUNDED / 2, np.inf, limits)


def working_limits(fit: Maximum, request: Request, slack: float = 0.0) -> Array:
    """Both limits on the working scale.

    With ``slack``, the parameter is a target that some quantity follows on a spring of stiffness
    1 / slack, and the limits are that quantity's.
    """
    z, limits = critical_z(request.level), np.full((len(fit.optimum.value), 2), np.nan)
    for side in request.sides:
        limits[:, int(side > 0)] = _one_side(fit, request.index, z, side, slack)
    return limits


def _follow(point: Array, hessian: Array, index: int, move: Array, box: Array) -> Array:
    """Predict where the other parameters go when one moves, keeping clear of their bounds."""
    lower, upper = box
    free = (point > lower) & (point < upper)
    free[index] = False
    inverse, definite = invert_information(-hessian, free)
    pull = np.einsum("ijb,jb->ib", inverse, np.where(free, hessian[index], 0.0)) * move
    moved = point + np.where(definite & np.isfinite(pull), pull, 0.0)
    moved = np.where(moved <= lower, (point + lower) / 2, moved)
    moved = np.where(moved >= upper, (point + upper) / 2, moved)
    moved[index] = point[index] + move
    return moved


def _one_side(fit: Maximum, index: int, z: float, side: int, slack: float) -> Array:
    """Newton's method on the root of the deviance, which is nearly linear, kept in a bracket."""
    model, best = fit.model, fit.optimum
    box = np.stack([model.to_working(fit.lower), model.to_working(fit.upper)])
    centre, edge = best.point[index], box[int(side > 0), index]
    room = side * (edge - centre)
    limit = np.where(best.converged & (room <= 0), edge, np.nan)

    # Distances from the estimate: the farthest known to be inside, and the nearest outside.
    inside, outside = np.zeros_like(room), np.full_like(room, np.inf)
    point, hessian = best.point.copy(), best.hessian.copy()
    spread = z * np.sqrt(best.inverse[index, index])
    trying = np.minimum(np.where(spread > 0, np.minimum(spread, _MAX_MOVE), 0.01), room)
    rows = np.flatnonzero(best.converged & (room > 0))
    for _ in range(_MAX_ITERATIONS):
        if not len(rows):
            break
        distance = trying[rows]
        target = np.where(distance >= room[rows], edge[rows], centre[rows] + side * distance)
        held = box[..., rows]
        start = _follow(
            point[:, rows], hessian[..., rows], index, target - point[index, rows], held
        )
        held[:, index] = target
        found = maximize(model.derivatives, take(fit.data, rows), start, held[0], held[1])

        slope, reached, value = found.gradient[index], target, found.value
        if slack:
            # Without the spring's energy, this point lies exactly on the quantity's profile.
            reached, value = target + slack * slope, value + slack * slope**2 / 2
            pull = found.hessian[index]
            slope = slope * slack * np.einsum("ib,ijb,jb->b", pull, found.inverse, pull)
        root = np.sqrt(2 * np.maximum(best.value[rows] - value, 0))
        # Any point above the cut-off proves the target inside; only a maximum proves it outside.
        within, beyond = root < z, found.converged & (root >= z)
        inside[rows[within]], outside[rows[beyond]] = distance[within], distance[beyond]
        point[:, rows[within]] = found.point[:, within]
        hessian[..., rows[within]] = found.hessian[..., within]

        near, far = inside[rows], outside[rows]
        newton = distance + (z - root) * root / (-side * slope)
        fallback = np.where(np.isfinite(far), (near + far) / 2, 2 * distance)
        following = np.where(found.converged & (newton > near) & (newton < far), newton, fallback)
        following = np.where(within | beyond, following, (near + distance) / 2)
        trying[rows] = np.minimum(following, np.minimum(near + _MAX_MOVE, room[rows]))

        settled = found.converged & (np.abs(root - z) < _TOLERANCE)
        stuck = np.abs(trying[rows] - distance) <= _TOLERANCE * distance
        # Being stuck marks a limit only at a bound, a closed bracket or the edge of the support.
        trusted = settled | (stuck & (found.converged | ~np.isfinite(found.value)))
        if slack:
            # A spring can snap to another maximum, which closes the bracket on a jump.
            trusted &= np.abs(root - z) < 1e-4
        # At full stretch, a quantity is at its extreme only if the deviance has stopped rising.
        spent = found.converged & (np.abs(slope) < 1e-3 * root**2 + _TOLERANCE)
        trusted |= within & (distance >= room[rows]) & (spent | (slack == 0))
        limit[rows[trusted]] = np.where(np.isnan(reached), target, reached)[trusted]
        rows = rows[~(settled | stuck)]
    return limit
