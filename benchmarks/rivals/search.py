"""Minimising a rough function of a few numbers, within a count of evaluations."""

import math
from collections.abc import Callable

import numpy as np

from mfr_controller.arrays import Array

_BOUND = 4.0


def minimise(cost: Callable[[Array], float], guess: Array, count: int, seed: int) -> Array:
    """Sample widely about the guess, then run an evolution strategy from the best sample."""
    random, size = np.random.default_rng(seed), len(guess)
    seen: list[tuple[float, Array]] = []

    def ranked(points: Array) -> Array:
        points = np.clip(points, -_BOUND, _BOUND)
        costs = [cost(point) for point in points]
        seen.extend(zip(costs, points))
        return np.argsort(costs, kind="stable")

    spreads = np.linspace(0, 1.2, max(count // 6, 2))[:, None]
    points = guess + spreads * random.standard_normal((len(spreads), size))
    mean = points[ranked(points)[0]]

    # CMA-ES, with the rank-μ update of the covariance and cumulative control of the step size.
    brood = 4 + int(3 * math.log(size))
    weights = math.log((brood + 1) / 2) - np.log(np.arange(1, brood // 2 + 1))
    weights /= weights.sum()
    mass = 1 / (weights @ weights)
    path_rate, shape_rate = (mass + 2) / (size + mass + 5), 2 * mass / ((size + 2) ** 2 + mass)
    sigma, covariance, path = 0.35, np.eye(size), np.zeros(size)
    while len(seen) + brood <= count:
        values, vectors = np.linalg.eigh(covariance)
        draws = random.standard_normal((brood, size))
        moves = draws @ (vectors * np.sqrt(values)) @ vectors.T
        best = ranked(mean + sigma * moves)[: len(weights)]
        mean = np.clip(mean + sigma * weights @ moves[best], -_BOUND, _BOUND)
        covariance += shape_rate * (moves[best].T * weights @ moves[best] - covariance)
        path *= 1 - path_rate
        path += math.sqrt(path_rate * (2 - path_rate) * mass) * weights @ draws[best]
        sigma *= math.exp(path_rate / 2 * (path @ path / size - 1) / (1 + path_rate))
    return min(seen, key=lambda pair: pair[0])[1]
