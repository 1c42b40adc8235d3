"""The engine alone, on Duffing's oscillator u'' + c u' + u + k u³ = F sin(ω t)."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.answers import Answer, begin_result, compare, settle
from bioreactors.harmonic.balance import balance
from bioreactors.harmonic.integration import floquet_multipliers, integrate, repeat
from bioreactors.harmonic.newton import follow, newton
from bioreactors.harmonic.system import ForcedSystem, Pattern

DAMPING, FORCE, FREQUENCY = 0.8, 1.5, 0.9


def duffing(cubic):
    return ForcedSystem(
        frequency=FREQUENCY,
        pattern=Pattern(np.array([0]), np.array([0])),
        inertia=np.ones(1),
        storage=np.array([DAMPING]),
        response=lambda u: u + cubic * u**3,
        tangent=lambda u: 1 + 3 * cubic * u**2,
        forcing=np.array([[0, 0, FORCE]]),
        steady=np.zeros(1),
        scale=np.ones(1),
    )


def test_one_harmonic_is_exact_for_a_linear_system():
    exact = FORCE / (1 - FREQUENCY**2 + 1j * DAMPING * FREQUENCY)
    assert balance(duffing(0), 1)[0] == pytest.approx([0, exact.imag, exact.real])


def test_balance_converges_to_the_orbit_that_runge_kutta_reaches(verify):
    def rates(t, y):
        return y[1], FORCE * np.sin(FREQUENCY * t) - DAMPING * y[1] - y[0] - y[0] ** 3

    times = (fourier.phases(16) + 24 * np.pi) / FREQUENCY
    orbit = solve_ivp(rates, (0, times[-1]), (0, 0), "DOP853", times, rtol=1e-11, atol=1e-11).y[0]
    found = fourier.evaluate(balance(duffing(1), 31), fourier.phases(16))[0]
    verify("Harmonic balance, Duffing's oscillator", found, orbit, source="Runge-Kutta", abs=1e-8)


def test_time_stepping_is_of_second_order():
    system = duffing(1)
    exact = balance(system, 31)[:, :3]
    errors = [
        abs(integrate(system, steps, np.zeros((1, 1)), 1e-9, 100)[0][:, :3] - exact).max()
        for steps in (400, 800)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_floquet_multipliers_of_the_markus_yamabe_system():
    # Its frozen eigenvalues are stable at every instant, yet one solution grows as exp(t / 2).
    cos, sin = np.cos(fourier.phases(2000) / 2), np.sin(fourier.phases(2000) / 2)
    rows = [[-1 + 1.5 * cos**2, 1 - 1.5 * cos * sin], [-1 - 1.5 * cos * sin, -1 + 1.5 * sin**2]]
    found = floquet_multipliers(np.moveaxis(np.array(rows), -1, 0), np.pi)
    assert found == pytest.approx(np.exp([np.pi / 2, -np.pi]), rel=1e-5)


def test_memory_shortens_a_slow_transient():
    def advance(state):
        return 1 + np.array([0.999, -0.5]) * (state - 1)

    with pytest.raises(SolveError, match="did not repeat within 10 periods"):
        repeat(advance, np.zeros(2), 1e-10, 10)
    assert repeat(advance, np.zeros(2), 1e-10, 10, memory=3) == pytest.approx([1, 1])


def test_continuation_fails_at_a_fold_instead_of_jumping_it():
    def solve_at(position, guess):
        return newton(
            lambda x: x**3 - 3 * x + 2 - 8 * position,
            lambda x: lambda load: load / (3 * x**2 - 3),
            guess,
            np.ones(1),
        )

    with pytest.raises(SolveError, match=r"(49|50)% along the continuation"):
        follow(solve_at, np.array([-2.0]), np.ones(1))


def answers(*means):
    return (Answer("balance", np.full((1, 8), mean)) for mean in means)


def test_refinement_stops_once_two_answers_agree():
    answer = settle(answers(1.5, 1.2, 1.2001, 9), 1e-3)
    assert (answer.gain, answer.error) == pytest.approx((0.2001, 1e-4))
    assert not begin_result(answer, 1e-3).warnings


def test_an_unsettled_answer_says_so():
    result = begin_result(settle(answers(1.5, 1.2), 1e-3), 1e-3)
    assert result.values["gain"].error == pytest.approx(0.3)
    assert "before the tolerance" in result.warnings[0]


def test_a_failed_comparison_leaves_no_value():
    result = begin_result(next(answers(1.1)), 1e-3)
    compare(result, {"fails": lambda: settle(answers(), 1), "works": lambda: next(answers(1.2))})
    assert "gain.fails" not in result
    assert "gain.fails" in result.warnings[0]
    assert result["gain.works"] == pytest.approx(0.2)
