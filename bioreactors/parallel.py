"""Ways to do work on some ranks such that an error there reaches every rank."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


@contextmanager
def collectively(comm: Comm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. The block must not communicate."""
    if comm.size == 1:
        yield
        return
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    _rest_until_all_arrive(comm)
    errors = [other for other in comm.allgather(_sendable(error)) if other is not None]
    if errors:
        raised = error or errors[0]
        vars(raised)["on_every_rank"] = True
        raise raised


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 and give its result, or its error, to every rank."""
    result = None
    with collectively(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


def _rest_until_all_arrive(comm: Comm) -> None:
    # A blocking call would spin, and take the core from the rank that is still working.
    request = comm.Ibarrier()
    pause = 1e-5
    while not request.Test():
        time.sleep(pause)
        pause = min(2 * pause, 5e-3)


def _sendable(error: Exception | None) -> Exception | None:
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    if copy is not None:
        vars(copy).pop("partial", None)  # as large as the mesh, and only rank 0 writes it
    return copy
