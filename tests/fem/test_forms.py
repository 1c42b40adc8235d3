import os
import signal
import subprocess
import sys

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

from bioreactors.errors import SolveError
from bioreactors.fem.forms import cache_folder, compile_expression, compile_form

JOB = """
from bioreactors.fem.forms import compile_form
import dolfinx, ufl
from mpi4py import MPI
mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 6)
x = ufl.SpatialCoordinate(mesh)[0]
forms = compile_form([x**power * ufl.dx for power in POWERS])
answer = [mesh.comm.allreduce(dolfinx.fem.assemble_scalar(form)) for form in forms]
"""
SERIAL_JOB = [sys.executable, "-c", f"POWERS = [1]\n{JOB}\nassert abs(answer[0] - 1 / 2) < 1e-14"]


@pytest.fixture(autouse=True)
def cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))


@pytest.fixture
def x():
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 4)
    return ufl.SpatialCoordinate(mesh)[0]


def entries():
    return sorted(path for path in cache_folder().iterdir() if "building" not in path.name)


def test_lists_keep_their_shape_and_a_form_is_built_once(x):
    (first, gap), (second,) = compile_form([[x * ufl.dx, None], [x * ufl.dx]])
    assert gap is None
    assert dolfinx.fem.assemble_scalar(first) == pytest.approx(1 / 2)
    assert dolfinx.fem.assemble_scalar(second) == pytest.approx(1 / 2)
    (entry,) = cache_folder().iterdir()
    assert len(list(entry.iterdir())) == 3  # FFCx found it, and compiled nothing beside it


def test_flags_key_the_cache_and_a_damaged_entry_is_rebuilt(x):
    compile_form(x * ufl.dx)
    next(entries()[0].glob("*.so")).unlink()
    for vectorise in (False, True):
        form = compile_form(x * ufl.dx, vectorise=vectorise)
        assert dolfinx.fem.assemble_scalar(form) == pytest.approx(1 / 2)
    assert [len(list(entry.glob("*.so"))) for entry in entries()] == [1, 1]


def test_expression(x):
    mesh = ufl.domain.extract_unique_domain(x).ufl_cargo()
    expression = compile_expression(2 * x, np.array([[0.5]]), mesh.comm)
    values = expression.eval(dolfinx.mesh.Mesh(mesh, None), np.arange(4, dtype=np.int32))
    assert sorted(values.ravel()) == pytest.approx([0.25, 0.75, 1.25, 1.75])
    assert [len(list(entry.iterdir())) for entry in entries()] == [3]


def test_a_missing_compiler_points_to_the_doctor(x, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(SolveError, match="bioreactors doctor"):
        compile_form(x * ufl.dx)
    assert not list(cache_folder().iterdir())


def test_a_cache_that_cannot_be_made_is_replaced(tmp_path):
    (tmp_path / "a cache").touch()
    assert os.access(cache_folder(), os.W_OK)
    assert tmp_path not in cache_folder().parents


def test_cold_on_two_ranks(on_ranks):
    assert on_ranks(2, f"POWERS = [1, 2]\n{JOB}") == pytest.approx([1 / 2, 1 / 3])
    assert len(entries()) == 2


def test_two_jobs_after_an_interrupted_compile(tmp_path, monkeypatch):
    # This compiler kills the job that calls it, once. Later it holds each job until both are there.
    compiler = tmp_path / "cc"
    compiler.write_text(
        f"#!/bin/sh\nmarks={tmp_path}\n"
        'if mkdir "$marks/killed" 2>/dev/null; then kill -9 $PPID; exit 1; fi\n'
        'touch "$marks/job$PPID"\n'
        'for _ in $(seq 600); do [ $(ls "$marks" | grep -c ^job) = 2 ] && break; sleep 0.1; done\n'
        'exec gcc "$@"\n'
    )
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    assert subprocess.run(SERIAL_JOB, timeout=300).returncode == -signal.SIGKILL
    assert list(cache_folder().glob("building-*/*.c"))

    jobs = [subprocess.Popen(SERIAL_JOB) for _ in range(2)]
    assert [job.wait(300) for job in jobs] == [0, 0]
    assert len(list(tmp_path.glob("job*"))) == 2
    assert len(entries()) == 1
