"""A frequency sweep: its table, Bode and Nyquist plots, and peaks."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from bioreactors.results import Column, Curve, Plot, Result, Table, Value

type Factor = Callable[[float], complex]

# The tallest crests are sharpened. A peak is narrow enough to hide between the sweep's points.
CANDIDATES = 4
# A crest has to stand this far above a neighbour, so that rounding on a plateau makes none.
PROMINENCE = 1e-9


def add_spectrum(
    result: Result, frequencies: np.ndarray, factor: Factor, exact: Factor | None
) -> None:
    values = np.array([factor(frequency) for frequency in frequencies])
    parts = _parts(values)
    columns = [Column("frequency", "1", frequencies)]
    columns += [Column(f"effectiveness.{name}", *part) for name, part in parts.items()]
    if exact is not None:
        closed = _parts(np.array([exact(frequency) for frequency in frequencies]))
        columns += [Column(f"closed_form.{name}", *closed[name]) for name in ("real", "imaginary")]
    result.table = Table(columns)

    def curves(x: str | None, y: str) -> list[Curve]:
        return [Curve("η", parts[x][1] if x else frequencies, parts[y][1])]

    across = "Angular frequency", "1"
    result.plots += [
        Plot("bode", "Magnitude", *across, "|η|", "1", curves(None, "magnitude"), True, True),
        Plot("bode", "Phase", *across, "arg η", "rad", curves(None, "phase"), log_x=True),
        Plot(
            "nyquist",
            "Nyquist plot",
            "Re η",
            "1",
            "Im η",
            "1",
            curves("real", "imaginary"),
            equal_axes=True,
        ),
    ]
    _add_peaks(result, frequencies, abs(values), factor)


def _parts(values: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
    return {
        "real": ("1", values.real),
        "imaginary": ("1", values.imag),
        "magnitude": ("1", abs(values)),
        "phase": ("rad", np.unwrap(np.angle(values))),
    }


def _add_peaks(
    result: Result, frequencies: np.ndarray, heights: np.ndarray, factor: Factor
) -> None:
    def sharpened(index: int) -> tuple[float, float]:
        found = minimize_scalar(
            lambda logarithm: -abs(factor(np.exp(logarithm))),
            bounds=np.log(frequencies[[index - 1, index + 1]]),
            options={"xatol": 1e-6},
        )
        return max((-found.fun, np.exp(found.x)), (heights[index], frequencies[index]))

    before, here, after = heights[:-2], heights[1:-1], heights[2:]
    stands_out = here > np.minimum(before, after) * (1 + PROMINENCE)
    crests = 1 + np.flatnonzero((here > before) & (here >= after) & stands_out)
    tallest = crests[np.argsort(-heights[crests])[:CANDIDATES]]
    peaks = [sharpened(index) for index in sorted({*crests[:1], *tallest})]
    ends = [(heights[end], frequencies[end]) for end in (0, -1)]
    named = {"peak": max(peaks + ends)} | ({"first_peak": peaks[0]} if peaks else {})
    for name, (height, frequency) in named.items():
        result.values[f"{name}.magnitude"] = Value(float(height))
        result.values[f"{name}.frequency"] = Value(float(frequency))
    if heights[-1] > heights[-2] and named["peak"] == ends[1]:
        result.warnings.append(
            "The factor still rises at the highest frequency: the peak is beyond."
        )
