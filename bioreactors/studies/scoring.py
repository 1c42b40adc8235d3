"""Weighted sums of criteria, and the Pareto set. Rows are designs, and columns are criteria."""

import numpy as np

from bioreactors.studies.inputs import Normalisation


def applies(normalisation: Normalisation, values: np.ndarray) -> bool:
    """Ratios and shares mean something only for positive amounts."""
    return normalisation == "min_max" or bool((values > 0).all())


def scores(
    values: np.ndarray, maximise: np.ndarray, weights: np.ndarray, normalisation: Normalisation
) -> np.ndarray:
    """The highest score wins."""
    merits = [_merit(*pair, normalisation) for pair in zip(values.T, maximise, strict=True)]
    return weights @ np.array(merits) / weights.sum()


def pareto(values: np.ndarray, maximise: np.ndarray) -> np.ndarray:
    """Which designs no other beats in one criterion without being worse in another."""
    gains = np.where(maximise, values, -values)
    front: list[int] = []
    # In this order a design can be beaten only by an earlier one.
    for row in np.lexsort(-gains.T):
        rivals = gains[front]
        if not ((rivals >= gains[row]).all(axis=1) & (rivals > gains[row]).any(axis=1)).any():
            front.append(row)
    return np.isin(np.arange(len(values)), front)


def _merit(x: np.ndarray, maximise: bool, normalisation: Normalisation) -> np.ndarray:
    if len(x) == 1:
        return np.ones(1)
    if normalisation == "min_max":
        if not np.ptp(x):
            return np.ones(len(x))
        return (x - x.min() if maximise else x.max() - x) / np.ptp(x)
    if normalisation == "best":
        return x / x.max() if maximise else x.min() / x
    if maximise:
        return x / x.sum()
    if normalisation == "share":
        return 1 - x / x.sum()
    inverse = 1 - x / x.sum() if normalisation == "share_complement" else 1 / x
    return inverse / inverse.sum()
