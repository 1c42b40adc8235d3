"""The ways a run can end without a result."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """The user's input is wrong. `key` is the dotted case key at fault, where there is one."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message, key)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class SolveError(RuntimeError):
    """The solve failed. `partial` holds what was computed until then, if anything."""

    status = "failed"
    partial: Any = None


class Interrupted(SolveError):
    """The user stopped the run."""

    status = "interrupted"


@contextmanager
def blamed(key: str) -> Iterator[None]:
    """Put `key` in front of the key of any InputError in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, f"{key}.{error.key}" if error.key else key) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them all when none is near."""
    options = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(str(word).lower(), options, n=1):
        return f"Did you mean '{options[nearest[0]]}'?"
    return f"Choose from: {', '.join(options.values())}." if options else "There are none."
