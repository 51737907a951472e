"""The L-BFGS direction on the parameters that are free to move."""

from collections.abc import Callable, Iterable

import numpy as np

from .vectors import dot


def two_loop(
    gradient: np.ndarray,
    pairs: Iterable[tuple[np.ndarray, np.ndarray]],
    free: np.ndarray,
    metric: Callable[[np.ndarray], np.ndarray],
    scale: float,
) -> tuple[np.ndarray, float]:
    """−H g, where H is the BFGS update of γ P M P by the pairs (P s, P y), and P keeps `free`.

    Args:
        gradient: g.
        pairs: Steps s and changes of gradient y, newest first. Those without positive curvature
            on the free parameters are passed over, so the direction always descends.
        free: False for parameters that must stay.
        metric: Applies M, which is symmetric and positive.
        scale: The γ to use when no pair is left to give s′y / y′M y.

    Returns:
        The direction and γ.
    """
    product, scale = inverse_hessian(pairs, free, metric, scale)
    return -product(gradient), scale


def inverse_hessian(
    pairs: Iterable[tuple[np.ndarray, np.ndarray]],
    free: np.ndarray,
    metric: Callable[[np.ndarray], np.ndarray],
    scale: float,
) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
    """The product with the H of `two_loop`, and γ."""
    keep, used = free.astype(np.float64), []
    for step, change in pairs:
        s, y = step * keep, change * keep
        curvature = dot(s, y)
        if curvature > 1e-10 * np.sqrt(dot(s, s)) * np.sqrt(dot(y, y)):
            used.append((s, y, curvature))
    if used:
        _, y, curvature = used[0]
        length = dot(y, metric(y))
        scale = curvature / length if length > 0 else scale

    def product(vector: np.ndarray) -> np.ndarray:
        q, shares = vector * keep, []
        for s, y, curvature in used:
            shares.append(dot(s, q) / curvature)
            q -= shares[-1] * y
        r = (scale or 1.0) * keep * metric(q)
        for (s, y, curvature), share in zip(used[::-1], shares[::-1], strict=True):
            r += (share - dot(y, r) / curvature) * s
        return r

    return product, scale
