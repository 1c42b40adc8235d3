"""Periodic states that name their method, and their refinement until they settle."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.fourier import Array, Sinusoid
from bioreactors.results import Result, Value


@dataclass(frozen=True)
class Answer:
    method: str
    #: A row for each output, over its steady value, at `fourier.phases`. The first has the gain.
    cycle: Array
    harmonics: int | None = None
    #: Of the means and first harmonics, where it is estimated.
    error: float | None = None
    #: True if harmonics were left out without checking that they are small.
    truncated: bool = False

    @cached_property
    def wave(self) -> Sinusoid:
        return Sinusoid(fourier.analyse(self.cycle, 1))

    @property
    def gain(self) -> float:
        return float(self.wave.mean[0] - 1)

    def meets(self, tolerance: float) -> bool:
        # A mean many times the steady one is held to a relative error.
        return self.error is None or self.error <= tolerance * max(1, 1 + self.gain)


def settle(answers: Iterable[Answer], tolerance: float, rows: int = 1) -> Answer:
    """The first of ever finer answers that agrees with the one before, or else the last.

    Its error is the change in the mean and first harmonic of the leading `rows` of the cycle.
    """
    latest = None
    for answer in answers:
        if latest is None:
            latest = answer
            continue
        change = answer.wave.coefficients[:rows] - latest.wave.coefficients[:rows]
        latest = replace(answer, error=float(np.abs(change).max()))
        if latest.meets(tolerance):
            break
    if latest is None or latest.error is None:
        raise SolveError("too few refinements succeeded to tell whether the answer has settled")
    return latest


def either(
    cheap: Callable[[], Answer], trusted: Callable[[Answer], bool], sure: Callable[[], Answer]
) -> Answer:
    """The cheap answer if there is one and it can be trusted, and otherwise the sure one."""
    with suppress(SolveError):
        if trusted(answer := cheap()):
            return answer
    return sure()


def begin_result(answer: Answer, tolerance: float) -> Result:
    """The gain, the method that gave it, and the warnings that the method calls for."""
    result = Result(
        {"gain": Value(answer.gain, error=answer.error), "method": Value(answer.method)}
    )
    if answer.harmonics is not None:
        result.values["harmonics"] = Value(answer.harmonics)
    if answer.truncated:
        result.warnings.append(
            "The number of harmonics is fixed, so the answer is not checked for convergence. "
            "`compare = true` shows how far off it is."
        )
    elif not answer.meets(tolerance):
        result.warnings.append(
            f"The method '{answer.method}' reached its finest level before the tolerance of "
            f"{tolerance:g}. The error beside `gain` says how far it settled."
        )
    return result


def compare(result: Result, methods: Mapping[str, Callable[[], Answer]]) -> None:
    """Add the gain by each method. One that fails leaves a warning and no value."""
    for name, method in methods.items():
        try:
            answer = method()
        except SolveError as failure:
            result.warnings.append(f"There is no `gain.{name}`: {failure}.")
        else:
            result.values[f"gain.{name}"] = Value(answer.gain, error=answer.error)
