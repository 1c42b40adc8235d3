"""The gain in mean biomass that an oscillating feed brings."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bioreactors.context import Context
from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.answers import Answer, begin_result, compare
from bioreactors.models.chemostat import methods
from bioreactors.models.chemostat.culture import Culture
from bioreactors.models.chemostat.inputs import ChemostatInputs
from bioreactors.results import Balance, Column, Curve, Plot, Result, Table, Value

SPECIES = ("biomass", "substrate")
UNIT = "kg/m^3"


def solve(inputs: ChemostatInputs, context: Context) -> Result:
    return context.alone(lambda _: _solve(inputs))


def _solve(inputs: ChemostatInputs) -> Result:
    culture = Culture(inputs)
    if culture.washes_out:
        raise SolveError(
            "the oscillating feed washes the culture out, although the steady feed does not. "
            "Lower the amplitude or the dilution rate, or raise the frequency"
        )
    ways: dict[str, Callable[[], Answer]] = {
        "two_phase": cache(lambda: methods.by_two_phases(culture)),
        "one_harmonic": lambda: methods.galerkin(culture, 1, inputs.tolerance),
        "balance": cache(lambda: methods.galerkin(culture, inputs.harmonics, inputs.tolerance)),
        "direct": cache(lambda: methods.direct(culture)),
    }
    if inputs.method != "auto":
        answer = ways[inputs.method]()
    else:
        answer = ways["balance"]() if inputs.harmonics else methods.auto(culture, inputs.tolerance)
    result = begin_result(answer, inputs.tolerance)
    if inputs.compare:
        compare(result, ways)
    _add_species(result, culture, answer)
    _add_stability(result, culture, answer)
    _add_cycle(result, culture, answer)
    return result


def _add_species(result: Result, culture: Culture, answer: Answer) -> None:
    wave = answer.wave
    for row, (name, steady) in enumerate(zip(SPECIES, culture.steady, strict=True)):
        error = None if answer.error is None else steady * answer.error
        lowest, highest = (steady * sign * _crest(sign * answer.cycle[row]) for sign in (-1, 1))
        result.values |= {
            f"{name}.gain": Value(wave.mean[row] - 1, error=answer.error),
            f"{name}.steady": Value(steady, UNIT),
            f"{name}.mean": Value(steady * wave.mean[row], UNIT, error),
            f"{name}.amplitude": Value(steady * wave.amplitude[row], UNIT, error),
            f"{name}.phase": Value(wave.phase[row], "rad"),
            f"{name}.minimum": Value(lowest, UNIT),
            f"{name}.maximum": Value(highest, UNIT),
        }
        if lowest < 0:
            result.warnings.append(
                f"The {name} goes negative during the cycle, so this orbit is not physical. "
                'Use more harmonics, or method = "direct".'
            )


def _crest(samples: np.ndarray) -> float:
    """The top of the parabola through the largest sample and its neighbours."""
    before, top, after = samples.take(samples.argmax() + np.array([-1, 0, 1]), mode="wrap")
    curvature = 2 * top - before - after
    return float(top + (after - before) ** 2 / (8 * curvature) if curvature > 0 else top)


def _add_stability(result: Result, culture: Culture, answer: Answer) -> None:
    natural_frequency, damping = culture.resonance
    result.values |= {
        "period": Value(culture.period, "s"),
        "natural_frequency": Value(natural_frequency, "rad/s"),
        "damping": Value(damping, "1/s"),
    }
    if damping <= 0:
        result.warnings.append(
            "The steady state is unstable: the culture oscillates even under a steady feed. "
            "The gain is taken against that unstable state."
        )
    if answer.truncated or answer.cycle.min() < 0:
        return
    largest = methods.multipliers(culture, answer)[0]
    result.values["floquet_multiplier"] = Value(largest)
    if largest >= 1:
        result.warnings.append(
            "The orbit is unstable (a Floquet multiplier is 1 or more), so no tank stays on it."
        )


def _add_cycle(result: Result, culture: Culture, answer: Answer) -> None:
    phases = fourier.phases(answer.cycle.shape[1])
    time = phases / culture.feed.frequency
    biomass, substrate = answer.cycle * culture.steady[:, None]
    feed = culture.feed.mean + culture.feed.amplitude * np.sin(phases)
    histories = {"feed": feed, "substrate": substrate, "biomass": biomass}
    columns = [Column(name, UNIT, values) for name, values in histories.items()]
    result.series = Table([Column("time", "s", time), *columns])
    curves = [Curve(name, time, values) for name, values in histories.items()]
    orbit = [
        Curve("orbit", np.append(substrate, substrate[0]), np.append(biomass, biomass[0])),
        Curve("steady state", culture.steady[1:], culture.steady[:1], "points"),
        Curve("mean", [substrate.mean()], [biomass.mean()], "points"),
    ]
    result.plots += [
        Plot("cycle", "One period", "Time", "s", "Concentration", UNIT, curves),
        Plot("orbit", "Forced orbit", "Substrate", UNIT, "Biomass", UNIT, orbit),
    ]
    if answer.method == "two_phase":
        return  # it balances other averages than those along its orbit
    flows = {
        "biomass": {
            "growth": culture.growth(substrate) * biomass,
            "outflow": -culture.dilution * biomass,
        },
        "substrate": {
            "feed": culture.dilution * feed,
            "uptake": -culture.uptake(substrate) * biomass,
            "outflow": -culture.dilution * substrate,
        },
    }
    for name, rates in flows.items():
        gains = {cause: float(culture.period * rate.mean()) for cause, rate in rates.items()}
        stored = float(histories[name][0])
        result.balances[name] = Balance(UNIT, stored, stored, gains)
