"""Seeded random packings of equal balls in a periodic box."""

import numpy as np

_TRIALS = 200
_SWEEPS = 3000


def scatter(count: int, spacing: float, sides: np.ndarray, seed: int) -> np.ndarray | None:
    """Centres at least `spacing` apart, or None if they jam.

    Balls are added one by one at random. If the last ones find no room, overlaps are pushed apart.
    """
    if spacing >= sides.min():
        return None
    random = np.random.default_rng(seed)
    centres = np.empty((0, len(sides)))
    for _ in range(count):
        trials = random.random((_TRIALS, len(sides))) * sides
        distances = np.linalg.norm(_nearest_copy(trials[:, None] - centres, sides), axis=2)
        room = distances.min(axis=1, initial=spacing)
        centres = np.vstack([centres, trials[room.argmax()]])
    for sweep in range(_SWEEPS):
        if sweep % 25 == 0:
            pairs = _pairs_within(2 * spacing, centres, sides)
        between = _nearest_copy(centres[pairs[0]] - centres[pairs[1]], sides)
        distance = np.linalg.norm(between, axis=1, keepdims=True)
        if sweep % 25 == 0 and (distance >= spacing).all():
            return centres % sides
        # Aiming a little beyond contact ends the creep towards it.
        push = between / distance * np.maximum(1.005 * spacing - distance, 0) / 2
        np.add.at(centres, pairs[0], push * (distance < spacing).any())
        np.add.at(centres, pairs[1], -push * (distance < spacing).any())
    return None


def _pairs_within(reach: float, centres: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, ...]:
    distances = np.linalg.norm(_nearest_copy(centres[:, None] - centres, sides), axis=2)
    return np.nonzero(np.triu(distances < reach, 1))


def _nearest_copy(between: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return between - sides * np.round(between / sides)
