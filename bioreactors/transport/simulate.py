"""Running a problem: in time, to its steady state, or to its periodic state."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from bioreactors.context import Context
from bioreactors.errors import Interrupted, SolveError
from bioreactors.results import Value
from bioreactors.transport.checkpoint import Checkpoints
from bioreactors.transport.history import History, Recorder
from bioreactors.transport.inputs import Time
from bioreactors.transport.newton import Newton
from bioreactors.transport.periodic import common_period, periodic_state
from bioreactors.transport.problem import Problem
from bioreactors.transport.solution import Solution, clock
from bioreactors.transport.steady import steady_state
from bioreactors.transport.stepper import Step, Stepper
from bioreactors.transport.system import System


def simulate(problem: Problem, time: Time, tolerance: float, context: Context) -> Solution:
    """Solve a problem. A `SolveError` carries the series and fields computed until then."""
    system = System(problem)
    solution = Solution(system, History(), context.keep_fields)
    with closing(system.layout), closing(Newton(system)) as newton:
        stepper = Stepper(newton, tolerance)
        solve = {"transient": _transient, "steady": _steady, "periodic": _periodic}[time.mode]
        try:
            solve(solution, stepper, time, context)
        except (SolveError, OSError) as error:
            if solution.history.rows:
                vars(error)["partial"] = solution.result()
            raise
    solution.effort = {
        "steps": stepper.steps,
        "iterations": newton.iterations,
        "factorisations": newton.factorisations,
    }
    return solution


def _transient(solution: Solution, stepper: Stepper, time: Time, context: Context) -> None:
    system, end = solution.system, time.end or 0.0
    recorder = Recorder(system, solution.history)
    checkpoints = Checkpoints(context.checkpoints, system.layout) if context.checkpoints else None
    if checkpoints and (saved := checkpoints.load()):
        state, stepper.length, solution.history = saved
        recorder.history = solution.history
    else:
        state = system.initial_state()
        recorder.begin(state)
    history = solution.history
    samples = time.sample_times(end, context.times)
    frames = time.frame_times(end)
    breaks = system.problem.breaks(end)
    try:
        with context.stop.watched():
            for step in () if history.stopped else stepper.march(state, end, breaks):
                recorder.record(step, samples, frames, breaks)
                state = step.after
                if history.stopped:
                    break
                context.progress(f"Stepping: t = {clock(step.end, end)}", step.end / end)
                is_interrupted = system.layout.comm.allreduce(context.stop.requested, MPI.LOR)
                if checkpoints and (is_interrupted or checkpoints.is_due()):
                    checkpoints.save(state, stepper.length, history)
                if is_interrupted:
                    raise Interrupted(f"Stopped at t = {clock(step.end, end)}. --resume continues.")
    except SolveError:
        recorder.close(state)
        raise


def _steady(solution: Solution, stepper: Stepper, time: Time, context: Context) -> None:
    system = solution.system
    recorder = Recorder(system, solution.history)
    context.progress("Seeking the steady state")
    state = steady_state(stepper.newton, system.initial_state(), stepper.tolerance)
    # A total has no meaning in a steady state, so balances weigh its rate instead.
    state.values[system.layout.totals] = state.rates[system.layout.totals]
    recorder.begin(state)


def _periodic(solution: Solution, stepper: Stepper, time: Time, context: Context) -> None:
    system, layout = solution.system, solution.system.layout
    period = common_period(system.problem)
    recorder = Recorder(system, solution.history)
    context.progress("Seeking the steady state for the mean inputs")
    steady = steady_state(stepper.newton, system.initial_state(), stepper.tolerance)
    state, count = periodic_state(
        stepper,
        steady,
        period,
        time.most_periods,
        lambda count: context.progress(f"Seeking the periodic state: period {count}"),
    )
    recorder.begin(state)
    samples, frames = time.sample_times(period, context.times), time.frame_times(period)
    breaks = system.problem.breaks(period)
    # In steady operation a total grows at a constant rate, which makes its mean comparable.
    totals = steady.values.copy()
    totals[layout.totals] = steady.rates[layout.totals] * period / 2
    references = recorder.observe(replace(steady, values=totals))
    integrals = np.zeros(len(references))
    for step in stepper.march(state, period, breaks):
        recorder.record(step, samples, frames, breaks)
        integrals += _integral(recorder, step)
    solution.extras = {"period": Value(period, "s"), "periods": Value(count)}
    for (name, output), mean, reference in zip(
        system.problem.outputs.items(), integrals / period, references, strict=False
    ):
        solution.extras[f"{name}.mean"] = Value(float(mean), output.unit)
        solution.extras[f"{name}.steady"] = Value(float(reference), output.unit)
        # A ratio says nothing of a temperature, or of an output that is zero but for rounding.
        if output.unit != "K" and abs(reference) > 1e-9 * np.abs(solution.series[name]).max():
            solution.extras[f"{name}.gain"] = Value(float(mean / reference - 1))


def _integral(recorder: Recorder, step: Step) -> np.ndarray:
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = (step.end - step.start) / 2
    return half * weights @ [recorder.observe(step.at(step.start + half * (1 + x))) for x in nodes]
