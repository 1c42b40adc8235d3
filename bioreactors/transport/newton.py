"""Newton's method for one implicit stage, with a Jacobian that is renewed only when it must be."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from bioreactors.transport.factorisation import Factorisation
from bioreactors.transport.sampler import State
from bioreactors.transport.system import System

_ITERATIONS_A_JACOBIAN = 6
# A value below this share of its size may sit on a kink of a rate law.
_NEAR_ZERO = 1e-3


class NotConverged(Exception):
    """Its argument says why."""


@dataclass(frozen=True)
class Stage:
    """A state with its stored amounts and their rates."""

    state: State
    stored: np.ndarray
    storing: np.ndarray


@dataclass(frozen=True)
class Equation:
    """The rates of the values and of the stored amounts are `shift` times their gain on these."""

    time: float | None
    shift: float
    values: np.ndarray
    stored: np.ndarray

    def state(self, values: np.ndarray) -> State:
        return State(self.time, values, self.shift * (values - self.values))


class Newton:
    def __init__(self, system: System) -> None:
        self.system = system
        self.layout = layout = system.layout
        self.factorisations = self.iterations = 0
        #: The unknown that weighed most in the last norm, for messages.
        self.worst = ""
        self._factors = Factorisation(layout)
        self._scales = np.array([each.scale for each in layout.solved])
        self._origins = np.array([each.origin for each in layout.solved])[layout.owners]
        self._counts = layout.reduced(np.bincount(layout.owners, minlength=len(self._scales)))
        self._shift: float | None = None  # that of the factors
        self._has_jacobian = False
        self._contraction = 1.0

    def rescale(self, state: State) -> None:
        """Measure each unknown against its present size from now on."""
        distances = np.abs(state.values[: self.layout.owned] - self._origins)
        largest = np.maximum(self._scales, self.layout.largest_of_each(distances))
        #: For each owned value, the size of its unknown.
        self.sizes = largest[self.layout.owners]

    def norm(self, vector: np.ndarray) -> float:
        """The largest root mean square of any unknown, relative to its size."""
        layout = self.layout
        with np.errstate(over="ignore"):
            squares = (vector[: layout.owned] / self.sizes) ** 2
        sums = np.bincount(layout.owners, squares, len(self._counts)).astype(float)
        means = layout.reduced(sums) / self._counts
        worst = int(means.argmax())  # a NaN counts as the largest
        self.worst = layout.solved[worst].name
        return float(np.sqrt(means[worst]))

    def solve(
        self, equation: Equation, guess: np.ndarray, tolerance: float, renewals: int = 3
    ) -> Stage:
        values, renewed = guess, 0.0
        while renewed <= renewals:
            is_fresh = renewed > 0 or not self._has_jacobian
            if is_fresh:
                self._renew(equation.state(values))
            if equation.shift == self._shift or self._factorise(equation.shift):
                outcome = self._iterate(equation, values, tolerance, is_fresh)
                if isinstance(outcome, Stage):
                    return outcome
                values = outcome
            elif is_fresh:
                self._has_jacobian = False
                raise NotConverged("the equations do not determine all the unknowns")
            # Climbing out of a kink takes several exact steps, however short the time step.
            renewed += 0.25 if self._is_kinked else 1
        self._has_jacobian = False  # it belongs to a point that is being given up
        raise NotConverged(f"Newton's method does not converge in {self.worst}")

    def close(self) -> None:
        self._factors.close()

    def _iterate(
        self, equation: Equation, values: np.ndarray, tolerance: float, is_fresh: bool
    ) -> Stage | np.ndarray:
        """The solution, or the best values so far if the Jacobian needs renewing."""
        layout, best, previous = self.layout, values, np.inf
        # One iteration is enough while the last contraction seen is recent and strong.
        contraction = self._contraction = max(self._contraction, 1e-2) ** 0.8
        for iteration in range(_ITERATIONS_A_JACOBIAN):
            self.iterations += 1
            stored, remainder = self.system.evaluate(equation.state(values))
            with np.errstate(all="ignore"):
                residual = equation.shift * (stored - equation.stored) + remainder
                owned = layout.sum_to_owners(residual)
                update = layout.with_ghosts(-self._factors.solve(owned))
            size = self.norm(update)
            if not np.isfinite(size):
                self.norm(np.where(np.isfinite(owned), 0, np.inf))
                if is_fresh and iteration == 0:
                    self._has_jacobian = False
                    raise NotConverged(f"the equation of {self.worst} is not finite")
                return best
            hidden = self.norm(owned * self._softness) if self._is_kinked else 0.0
            if iteration:
                contraction = self._contraction = min(max(size, hidden) / previous, 1.0)
            is_small = size * contraction < tolerance * (1 - contraction) or size < 0.01 * tolerance
            if is_small and hidden < tolerance:
                return self._stage(equation, values, stored, residual, update)
            if iteration and contraction == 1:
                # A step by an exact Jacobian is kept: past a kink, the next one starts there.
                return values if is_fresh and iteration == 1 else best
            best, previous, values = values, max(size, hidden), values + update
            left = _ITERATIONS_A_JACOBIAN - iteration
            if iteration and previous * contraction**left > tolerance * (1 - contraction):
                break
        return values

    def _stage(
        self,
        equation: Equation,
        values: np.ndarray,
        stored: np.ndarray,
        residual: np.ndarray,
        update: np.ndarray,
    ) -> Stage:
        """Carry the last update into the stored amounts and totals, linearly, as the solve did."""
        totals, shift = self.layout.totals, equation.shift
        state = equation.state(values + update)
        state.rates[totals] = residual[totals] + self._total_rows @ update
        state.values[totals] = equation.values[totals] + state.rates[totals] / (shift or np.inf)
        stored = stored + self._storage @ update
        return Stage(state, stored, shift * (stored - equation.stored))

    def _renew(self, state: State) -> None:
        layout, jacobians = self.layout, self.system.jacobians(state)
        self._factors.set_jacobians(jacobians)
        self._storage = jacobians.storage
        self._total_parts = jacobians.mass[layout.totals], jacobians.stiffness[layout.totals]
        self._has_jacobian, self._shift, self._contraction = True, None, 1.0
        owned, near = state.values[: layout.owned], _NEAR_ZERO * self.sizes
        beside = jacobians
        if layout.comm.allreduce((owned < near).any(), MPI.LOR):
            lifted = layout.with_ghosts(np.maximum(owned, near))
            beside = self.system.jacobians(replace(state, values=lifted))
        matrices = jacobians.mass, jacobians.stiffness, beside.stiffness
        self._diagonals = [layout.sum_to_owners(matrix.diagonal()) for matrix in matrices]

    def _factorise(self, shift: float) -> bool:
        self.factorisations += 1
        done = self._factors.factorise(shift, self.layout.with_ghosts(self.sizes))
        self._shift = shift if done else None
        self._total_rows = shift * self._total_parts[0] + self._total_parts[1]
        # Where a law is far steeper at zero than just above it, as Monod's is with a tiny constant,
        # updates are small however wrong the values. There the residual must be small too.
        mass, stiffness, beside = self._diagonals
        gentle = shift * mass + beside
        is_kinked = (gentle > 0) & (shift * mass + stiffness > 10 * gentle)
        self._softness = is_kinked / np.where(is_kinked, gentle, 1)
        self._is_kinked = self.layout.comm.allreduce(is_kinked.any(), MPI.LOR)
        return done
