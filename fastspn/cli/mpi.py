"""The flag --mpi: every rank runs the verb, and only the first prints."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

import fastspn
from fastspn.errors import Error, UnsupportedError

mpi_option = click.option("--mpi", is_flag=True, help="Share the work among the ranks of mpiexec.")


def silence_other_ranks(arguments: Sequence[str]) -> None:
    """Do this before the arguments are parsed, so that even a usage error is printed once."""
    if "--mpi" in arguments and not is_first_rank():
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115


def is_first_rank() -> bool:
    from fastspn.distributed.ranks import mpi

    try:
        return mpi().COMM_WORLD.rank == 0
    except Error:
        return True  # The verb will say what is missing.


@contextmanager
def verbs(mpi: bool, **unsupported: Any) -> Iterator[Any]:
    """The module whose verbs to call. With `mpi`, the block fails on all ranks if it does on one."""
    if not mpi:
        yield fastspn
        return
    from fastspn.distributed.ranks import Ranks

    with Ranks().together():
        for flag in filter(unsupported.get, unsupported):
            raise UnsupportedError(f"--{flag} does not go with --mpi")
        yield fastspn.distributed
