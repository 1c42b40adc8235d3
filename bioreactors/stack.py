"""Start-up of the compiled libraries, whose order of loading matters."""

import os
from contextlib import suppress


def limit_threads() -> None:
    """One BLAS thread a rank: more would fight the other ranks for their cores."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def load() -> None:
    """Load MPI ahead of DOLFINx and PETSc, which link against it."""
    limit_threads()
    from mpi4py import MPI  # noqa: F401

    # Only the PyPI build of DOLFINx has this module; conda's and the official image's do not.
    with suppress(ModuleNotFoundError):
        import dolfinx_solver  # noqa: F401
