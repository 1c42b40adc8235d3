import re

import pytest


@pytest.mark.slow
def test_a_sound_installation(cli):
    done = cli("doctor")
    assert done.returncode == 0, done.stdout
    assert re.search(r"ok +compiler", done.stdout)


def test_each_fault_comes_with_its_mend(cli, tmp_path, monkeypatch):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/gmsh.py").write_text("raise OSError('libGLU.so.1: no such file')")
    (tmp_path / "broken/pyvista.py").write_text("raise ImportError('no OpenGL')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "broken"))
    monkeypatch.setenv("CC", "no-such-compiler")
    done = cli("doctor")
    assert done.returncode == 1
    for finding in (
        r"ok +solvers +DOLFINx 0\.11",
        r"ok +MPI .*2 ranks",
        r"FAILED +compiler .*no-such-compiler.*\n.*install gcc",
        r"FAILED +meshing .*libGLU.*\n.*libglu1-mesa",
        r"missing +pictures .*no OpenGL\n.*libosmesa6",
    ):
        assert re.search(finding, done.stdout), done.stdout
