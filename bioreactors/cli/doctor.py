"""`bioreactors doctor`: try each part of the stack, and say how to mend what fails.

Every trial runs in a process of its own, since a broken library may crash or hang.
"""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata

from rich.console import Console
from rich.text import Text

from bioreactors.cli.ranks import mpiexec

_PATIENCE_SECONDS = 180
_APT = "On Debian or Ubuntu: sudo apt-get install"

_SOLVERS = """
import bioreactors.fem, dolfinx
from petsc4py import PETSc
assert PETSc.ScalarType.__name__ == "float64", "PETSc is not built for real doubles"
assert dolfinx.__version__.startswith("0.11."), f"DOLFINx is {dolfinx.__version__}, not 0.11"
assert PETSc.Sys.hasExternalPackage("mumps"), "PETSc is built without MUMPS"
print(f"DOLFINx {dolfinx.__version__}, PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))}")
"""
_COMPILER = """
import os, sys
from bioreactors.fem.forms import cache_folder, compile_form
import dolfinx, ufl
from mpi4py import MPI
kept = cache_folder()
os.environ["XDG_CACHE_HOME"] = sys.argv[1]
mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
assert abs(dolfinx.fem.assemble_scalar(compile_form(1 * ufl.dx(mesh))) - 1) < 1e-12
print(f"compiled a form; the cache is {kept}")
"""
_MPI = """
from mpi4py import MPI
assert MPI.COMM_WORLD.allreduce(1) == 2, "mpiexec belongs to another MPI library than mpi4py"
if MPI.COMM_WORLD.rank == 0:
    name, version = MPI.get_vendor()
    print(f"{name} {'.'.join(map(str, version))}; 2 ranks answered")
"""
_GMSH = """
import gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(2)
print(f"Gmsh {gmsh.__version__}; meshed a disc")
"""


@dataclass(frozen=True)
class _Check:
    name: str
    trial: Callable[[], str]
    mend: str
    essential: bool = True


def examine() -> bool:
    """Print the findings. True if cases can be solved, if perhaps without pictures."""
    console = Console(highlight=False, soft_wrap=True)
    console.print(
        f"bioreactors {metadata.version('bioreactors')}, Python {platform.python_version()}, "
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    )
    healthy = True
    for check in _checks():
        try:
            verdict, finding = ("ok     ", "green"), check.trial()
        except RuntimeError as error:
            verdict = ("FAILED ", "red") if check.essential else ("missing", "yellow")
            finding = f"{error}\n{'':18}{check.mend}"
            healthy &= not check.essential
        console.print(Text.assemble(verdict, f"  {check.name:9}", finding))
    return healthy


def _checks() -> list[_Check]:
    from bioreactors.results.pictures import RENDERER_MEND

    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return [
        _Check(
            "solvers",
            lambda: _run(_SOLVERS),
            "Install bioreactors into a new environment, without PyPI's petsc4py beside it.",
        ),
        _Check(
            "compiler",
            lambda: _run(_COMPILER),
            f"Forms need a C compiler and Python's headers. {_APT} gcc libc6-dev {python}-dev",
        ),
        _Check(
            "MPI",
            _two_ranks,
            "Use the mpiexec that came with mpi4py's library: pip install mpich. "
            "In a container, give /dev/shm 1 GB.",
        ),
        _Check(
            "meshing",
            lambda: _run(_GMSH),
            f"{_APT} libglu1-mesa libgl1 libopengl0 libxcursor1 libxft2 libxinerama1 libgomp1",
        ),
        _Check("pictures", _render, RENDERER_MEND, essential=False),
    ]


def _run(code: str, *launcher: str) -> str:
    """The last line that the code prints. Raises RuntimeError with its last complaint."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            done = subprocess.run(
                [*launcher, sys.executable, "-c", code, scratch],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_PATIENCE_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise RuntimeError(f"no answer in {_PATIENCE_SECONDS} s") from None
    if done.returncode == 0:
        return done.stdout.strip().rpartition("\n")[2]
    complaint = done.stderr.strip().rpartition("\n")[2].partition(" Run `bioreactors doctor`")[0]
    raise RuntimeError(complaint or f"ended with code {done.returncode}")


def _two_ranks() -> str:
    if (launcher := mpiexec()) is None:
        raise RuntimeError("there is no mpiexec")
    return _run(_MPI, launcher, "-n", "2")


def _render() -> str:
    from bioreactors.results.pictures import run_renderer

    run_renderer([])
    return f"PyVista {metadata.version('pyvista')}; rendered off screen"
