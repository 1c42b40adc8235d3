"""Share out cells by where they lie."""

import numpy as np


def bisected(centres: np.ndarray, parts: int) -> np.ndarray:
    """A part for each cell, by cutting the longest side again and again. Parts are of equal size.

    A graph partitioner sees neither periodic faces nor contacts between pieces of a mesh, and
    would put the two sides of such seams on different ranks.
    """
    labels = np.zeros(len(centres), np.int32)
    if parts > 1 and len(centres):
        first = parts // 2
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        lower, upper = np.split(order, [len(order) * first // parts])
        labels[lower] = bisected(centres[lower], first)
        labels[upper] = first + bisected(centres[upper], parts - first)
    return labels
