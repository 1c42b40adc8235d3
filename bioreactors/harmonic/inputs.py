"""The keys that every model of a periodic state has."""

from bioreactors.schema import Inputs, Tolerance, setting


class PeriodicInputs(Inputs):
    harmonics: int | None = setting(
        None,
        "Harmonics in the balance. Left out, they are raised until the answer settles.",
        ge=1,
        le=256,
    )
    tolerance: Tolerance = setting(
        1e-5, "Error allowed in the mean and first harmonic, as a fraction of the steady value."
    )
    compare: bool = setting(False, "Also report the gain by each method, as `gain.METHOD`.")
