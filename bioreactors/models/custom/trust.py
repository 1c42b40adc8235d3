"""How far to trust a run: the errors of its results, and signs that the case is not as meant."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import ufl

from bioreactors.errors import Interrupted, SolveError, suggestion
from bioreactors.formulas.dimensions import dimension
from bioreactors.models.custom.checker import Checker
from bioreactors.models.custom.estimates import Estimates
from bioreactors.models.custom.reactor import Reactor
from bioreactors.models.custom.reductions import amount
from bioreactors.results import Balance, Result
from bioreactors.transport.quadrature import measure
from bioreactors.transport.solution import Solution
from bioreactors.transport.symbols import Place

_ROUNDING = 1e-10
# Degree 1 is so much the worse that a difference from it says less about degree 2.
_WORRYING_CHANGE = {2: 0.1}
_WORRYING_DIVERGENCE = 1e-3


def estimate_errors(
    reactor: Reactor, estimates: Estimates, result: Result, solve_coarsely: Callable[[], Result]
) -> None:
    """Give each result its change from one degree lower, which as a rule exceeds its error."""
    try:
        coarse = solve_coarsely()
    except Interrupted as error:
        error.partial = result
        raise
    except SolveError:
        result.warnings.append("Results have no errors, since the solve one degree lower failed.")
        return
    noise: dict[str, float] = {}
    for field in reactor.equations:
        noise |= {
            u: max(n, noise.get(u, 0)) for u, n in _rounding(reactor, estimates, field).items()
        }
    shares, sizes = {}, _sizes(result, noise)
    for name, value in result.values.items():
        if name in coarse and name != "undershoot" and not isinstance(value.value, int):
            change = abs(value.value - coarse[name])
            result.values[name] = replace(value, error=change)
            shares[name] = change / (sizes[name] or np.inf)
    worst = max(shares, key=shares.__getitem__)
    if shares[worst] > _WORRYING_CHANGE.get(reactor.problem.degree, 0.02):
        result.warnings.append(
            f"{worst} changes by {shares[worst]:.0%} of its size with the degree of the elements. "
            "Run again with numerics.refinement = 2, to see that the mesh is fine enough."
        )


def _sizes(result: Result, noise: dict[str, float]) -> dict[str, float]:
    """Each result's size in any row. One near zero is measured against others like it."""
    columns = result.series.columns if result.series else {}
    own = {
        name: float(np.abs(columns[name].values if name in columns else value.value).max())
        for name, value in result.values.items()
    }
    sizes = {}
    for name, value in result.values.items():
        alike = max(own[each] for each, other in result.values.items() if other.unit == value.unit)
        peak = own.get(f"{name.rpartition('.')[0]}.maximum", 0.0)
        sizes[name] = max(own[name], peak, 1e-3 * alike, 1e3 * noise.get(value.unit, 0.0))
    return sizes


def _rounding(reactor: Reactor, estimates: Estimates, field: str) -> dict[str, float]:
    """By unit, how much of a field's value, flux, rate and amount may be rounding errors."""
    level, flux, rate = _ROUNDING * estimates.typical[field], 0.0, 0.0
    for region in reactor.equations[field].regions:
        volume = reactor.copies * measure(reactor.problem.domain, Place((region,)))
        size = estimates.extent(region).min()
        coefficient = sum(
            each for name, each, _ in estimates.diffusivities(region) if name == field
        )
        flux = max(flux, coefficient * level / size)
        rate += coefficient * level / size**2 * volume
    counted = amount(reactor.names, field)
    return {
        reactor.names.dimensions[field].unit: level,
        (counted / dimension("m^2 s")).unit: flux,
        (counted / dimension("s")).unit: rate,
        counted.unit: rate * (reactor.inputs.time.end or 0.0),
    }


def weigh(reactor: Reactor, estimates: Estimates, solution: Solution, result: Result) -> None:
    for name, balance in result.balances.items():
        # Where nothing enters, leaves or reacts, a balance would only weigh rounding errors.
        amounts = np.abs([balance.initial, balance.final, *balance.gains.values()])
        if amounts.max() < _rounding(reactor, estimates, name)[dimension(balance.unit).unit]:
            nothing = dict.fromkeys(balance.gains, 0.0)
            result.balances[name] = Balance(balance.unit, 0.0, 0.0, nothing)
            result.warnings = [w for w in result.warnings if f"balance of {name} " not in w]
    if reactor.inputs.flow and reactor.inputs.flow.law == "given":
        result.warnings += _divergence(reactor, solution)


def _divergence(reactor: Reactor, solution: Solution) -> list[str]:
    domain, warnings = reactor.problem.domain, []
    bends = {"planar": 0, "axisymmetric": 1, "spherical": 2}[domain.symmetry]
    for region, velocity in reactor.carrier.velocities.items():
        varying = [(n, part) for n, part in enumerate(velocity) if ufl.domain.extract_domains(part)]
        divergence = sum(part.dx(axis) for axis, part in varying)
        divergence += bends * velocity[0] / reactor.problem.position[0]
        spreading, speed = (
            solution.averages(each, lambda x: np.zeros(x.shape[1], int), 1, [region]).max()
            for each in (abs(divergence), ufl.sqrt(ufl.dot(velocity, velocity)))
        )
        if spreading * domain.scale > _WORRYING_DIVERGENCE * speed:
            warnings.append(
                f"flow.velocity has a divergence in {region}. Amounts are conserved, so what it "
                "carries thins or thickens, as in a fluid that expands or shrinks."
            )
    return warnings


def unused_names(checker: Checker) -> list[str]:
    """A mistyped `--set` makes a new parameter, and would otherwise pass unseen."""
    inputs, warnings = checker.inputs, []
    used = [name for name in inputs.parameters if name in checker.used]
    for name in [name for name in inputs.parameters if name not in used]:
        hint = suggestion(name, used)
        advice = f" {hint}" if hint.startswith("Did") else ""
        warnings.append(f"parameters.{name} is used nowhere.{advice}")
    return warnings
