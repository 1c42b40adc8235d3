"""How far to trust a run: the errors of its results, and signs that the case is not as meant."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import ufl

from bioreactors.errors import Interrupted, SolveError, suggestion
from bioreactors.models.custom.checker import Checker
from bioreactors.models.custom.estimates import Estimates
from bioreactors.models.custom.reactor import Reactor
from bioreactors.results import Balance, Result
from bioreactors.transport.quadrature import measure
from bioreactors.transport.solution import Solution
from bioreactors.transport.symbols import Place

_ROUNDING = 1e-10
# Degree 1 is so much the worse that a difference from it says less about degree 2.
_WORRYING_CHANGE = {2: 0.1}
_WORRYING_DIVERGENCE = 1e-3


def estimate_errors(result: Result, solve_coarsely: Callable[[], Result], degree: int) -> None:
    """Give each result its change from one degree lower, which as a rule exceeds its error."""
    try:
        coarse = solve_coarsely()
    except Interrupted as error:
        error.partial = result
        raise
    except SolveError:
        result.warnings.append("Results have no errors, since the solve one degree lower failed.")
        return
    shares = {}
    for name, value in result.values.items():
        if name in coarse and name != "undershoot" and not isinstance(value.value, int):
            error = abs(value.value - coarse[name])
            result.values[name] = replace(value, error=error)
            shares[name] = error / (_size(result, name) or np.inf)
    worst = max(shares, key=shares.__getitem__)
    if shares[worst] > _WORRYING_CHANGE.get(degree, 0.02):
        result.warnings.append(
            f"{worst} changes by {shares[worst]:.0%} of its size with the degree of the elements. "
            "Run again with numerics.refinement = 2, to see that the mesh is fine enough."
        )


def _size(result: Result, name: str) -> float:
    """A result's size in any row. One near zero is measured against others in its unit."""

    def largest(each: str) -> float:
        columns = result.series.columns if result.series else {}
        return float(
            np.abs(result.series[each] if result.series and each in columns else result[each]).max()
        )

    unit, field = result.values[name].unit, name.rpartition(".")[0]
    alike = max(largest(each) for each, value in result.values.items() if value.unit == unit)
    return max(
        largest(name),
        largest(f"{field}.maximum") if f"{field}.maximum" in result else 0,
        1e-3 * alike,
    )


def weigh(reactor: Reactor, estimates: Estimates, solution: Solution, result: Result) -> None:
    _clear_idle_balances(reactor, estimates, result)
    if reactor.inputs.flow and reactor.inputs.flow.law == "given":
        result.warnings += _divergence(reactor, solution)


def _clear_idle_balances(reactor: Reactor, estimates: Estimates, result: Result) -> None:
    """Where nothing enters, leaves or reacts, a balance would only weigh rounding errors."""
    domain, end = reactor.problem.domain, reactor.inputs.time.end
    for name, balance in result.balances.items():
        if balance.relative_error <= 1e-6:
            continue
        turnover = 0.0
        for region in reactor.equations[name].regions:
            volume = reactor.copies * measure(domain, Place((region,)))
            size = estimates.extent(region).min()
            for field, coefficient, _ in estimates.diffusivities(region):
                turnover += (
                    (field == name) * coefficient / size**2 * volume * estimates.typical[name]
                )
        duration = 1.0 if reactor.inputs.time.mode == "steady" else end or 0.0
        amounts = [balance.initial, balance.final, *balance.gains.values()]
        if np.abs(amounts).max() < _ROUNDING * turnover * duration:
            result.balances[name] = Balance(
                balance.unit, 0.0, 0.0, dict.fromkeys(balance.gains, 0.0)
            )
            result.warnings = [w for w in result.warnings if f"balance of {name} " not in w]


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
        warnings.append(
            f"parameters.{name} is used nowhere. {hint * hint.startswith('Did')}".strip()
        )
    return warnings
