"""Finite-element models of immobilised-cell and solid-state bioreactors.

The names in `__all__` are the public interface. They load on first use, so that importing the
package, and with it `bioreactors --help`, costs nothing.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Case": "case.case",
    "InputError": "errors",
    "Result": "results.result",
    "SolveError": "errors",
    "load": "api",
    "load_result": "api",
    "run": "api",
    "study": "api",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bioreactors' has no attribute {name!r}")
    return getattr(import_module(f"bioreactors.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
