import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioreactors.harmonic import fourier

series = st.builds(
    lambda harmonics, seed: np.random.default_rng(seed).normal(size=(2, 2 * harmonics + 1)),
    st.integers(0, 9),
    st.integers(0, 1000),
)


@given(series)
def test_sampling_and_analysis_are_inverse(coefficients):
    samples = fourier.synthesise(coefficients, 40)
    assert samples == pytest.approx(fourier.evaluate(coefficients, fourier.phases(40)))
    assert fourier.analyse(samples, fourier.harmonics_in(coefficients)) == pytest.approx(
        coefficients
    )


@given(series)
def test_product_matrix_multiplies_by_the_sampled_function(coefficients):
    harmonics, weight = fourier.harmonics_in(coefficients), np.exp(np.sin(fourier.phases(64) + 1))
    product = fourier.analyse(weight * fourier.synthesise(coefficients, 64), harmonics)
    assert coefficients @ fourier.product_matrices(weight, harmonics).T == pytest.approx(product)


def test_derivative_of_a_sine_is_a_cosine():
    assert fourier.derivative_matrix(2) @ [7, 0, 0, 0, 1] == pytest.approx([0, 0, 0, 2, 0])


def test_a_lag_is_a_negative_phase():
    wave = fourier.Sinusoid(fourier.analyse(3 + 2 * np.sin(fourier.phases(16) - 0.7), 1))
    assert (wave.mean, wave.amplitude, wave.phase) == pytest.approx((3, 2, -0.7))
