import runpy
from pathlib import Path

import pytest

import bioreactors
from bioreactors import models

TOY = Path(__file__).with_name("toy.py")


@pytest.fixture(scope="session")
def toy_module():
    names = runpy.run_path(str(TOY))
    del models.SCHEMAS["toy"]
    return names


@pytest.fixture
def solved(toy_module, monkeypatch):
    """The inputs of each run of the toy model, which is registered for this test only."""
    monkeypatch.setitem(models.SCHEMAS, "toy", "ToyInputs")
    toy_module["solved"].clear()
    return toy_module["solved"]


@pytest.fixture
def toy(solved):
    """The toy case with dotted keys changed."""
    return lambda changes=None: bioreactors.load({"model": "toy"}, changes)


@pytest.fixture
def data(tmp_path):
    """Write columns, given by heading, to a CSV file and return its path."""

    def write(columns, name="data.csv"):
        rows = [columns, *zip(*columns.values(), strict=True)]
        path = tmp_path / name
        path.write_text("\n".join(",".join(map(str, row)) for row in rows))
        return str(path)

    return write
