"""Each script's command only makes a file in the test's own folder, to show whether it ran."""

import pytest

from bioreactors.errors import InputError
from bioreactors.geometry.importers import read_mesh

SQUARE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\n'
COMMAND = 'SystemCall "touch MARK";\n'
FILES = {
    "plain": {"a.geo": COMMAND},
    "alias": {"a.geo": 'System "touch MARK";\n'},
    "after a string with slashes": {"a.geo": f's = "//"; {COMMAND}'},
    "after a comment with a quote": {"a.geo": f'// 2" pipe\n{COMMAND}// 3" pipe\n'},
    "printed": {"a.geo": 'Printf("x;") > "MARK";\n'},
    "included": {
        "a.geo": 'Include "parts/b.geo";\n',
        "parts/b.geo": 'Merge "c.txt";\n',
        "parts/c.txt": COMMAND,
    },
    "merged as a mesh": {"a.geo": 'Merge "b.msh";\n', "b.msh": COMMAND},
    "computed name": {"a.geo": 'Include StrCat("b", ".geo");\n', "b.geo": COMMAND},
    "options file": {"a.geo": "", "a.geo.opt": COMMAND},
}


def write(folder, files):
    (folder / "parts").mkdir()
    for name, text in files.items():
        start = SQUARE if name == "a.geo" else ""
        (folder / name).write_text(start + text.replace("MARK", str(folder / "mark")))
    return folder / next(iter(files))


@pytest.mark.parametrize("kind", FILES)
def test_commands_run_only_when_allowed(tmp_path, kind):
    path = write(tmp_path, FILES[kind])
    with pytest.raises(InputError, match=r"line \d+ of .*allow_scripts = true"):
        read_mesh(path)
    assert not (tmp_path / "mark").exists()
    read_mesh(path, allow_scripts=True)
    assert (tmp_path / "mark").exists()


@pytest.mark.parametrize(
    "text",
    [
        'NonBlockingSystemCall "touch MARK";',
        'OnelabRun("x", "touch MARK");',
        "Field[1] = ExternalProcess;",
        'S2N["Merge"] "b.geo";',
        'Save "MARK.msh";',
        'Merge "solver.py";',
        "Exit 1;",
        "If (0) s = \"EndIf SystemCall 'touch MARK'; //\";",
    ],
)
def test_other_ways_out_are_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"line 3 of a\.geo"):
        read_mesh(write(tmp_path, {"a.geo": text}))


def test_a_script_named_as_a_mesh_never_runs(tmp_path):
    with pytest.raises(InputError, match="not a Gmsh mesh"):
        read_mesh(write(tmp_path, {"a.msh": COMMAND}), allow_scripts=True)
    assert not (tmp_path / "mark").exists()


def test_prose_and_options_are_not_commands(tmp_path):
    text = """// Save this file; don't Merge it. /* SystemCall
    /* The coordinate System */ Mesh.SaveAll = 1; Printf("size %g", 1);
    Physical Surface("System") = {1};
    Physical Curve("Exit") = {2};
    """
    mesh = read_mesh(write(tmp_path, {"a.geo": text}))
    assert (list(mesh.regions), list(mesh.boundaries)) == (["System"], ["Exit"])
