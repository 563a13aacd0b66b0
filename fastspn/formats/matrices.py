"""Reading a bare generator, and the vectors that go with it."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from fastspn.errors import Error, ModelError, about, shorten
from fastspn.files import PathLike, check_path
from fastspn.formats.source import GZIP_MAGIC, read_bytes, unpack
from fastspn.machine import require_memory

_BYTES_PER_ENTRY = 40


def read_matrix(path: Path, kind: str) -> scipy.sparse.csr_array:
    """The matrix in a file of the kind "mtx", "npz" or "tra"."""
    with _malformed("matrix"):
        matrix = {"mtx": _matrix_market, "npz": _npz, "tra": _transitions}[kind](path)
        if matrix.dtype.kind not in "iuf":
            raise ModelError(f"the entries of a generator are real numbers, not {matrix.dtype}")
        _require_room(max(matrix.shape))
        return scipy.sparse.csr_array(matrix, dtype=np.float64)


def read_vector(path: PathLike) -> NDArray[np.float64]:
    """A vector with one number on each line, or in Matrix Market or NumPy format."""
    file = check_path(path)
    with about(str(path)), _malformed("vector"):
        head = read_bytes(file, 16)
        if head.startswith(b"%%MatrixMarket"):
            values = _matrix_market(file)
        elif head.startswith(np.lib.format.MAGIC_PREFIX):
            values = np.load(file, allow_pickle=False, mmap_mode="r")
        else:
            values = np.loadtxt(file, ndmin=1, encoding="utf-8-sig")
        if sum(length > 1 for length in values.shape) > 1:
            raise ModelError(f"expected a vector, not a table of shape {values.shape}")
        _require_room(max(values.shape, default=1))
        return np.array(values.toarray() if scipy.sparse.issparse(values) else values, np.float64).ravel()


@contextmanager
def _malformed(what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Error:
        raise
    except (
        *(ValueError, TypeError, LookupError, OverflowError, OSError, EOFError, RuntimeError, AttributeError),
        *(zipfile.BadZipFile, zlib.error),
    ) as error:
        raise ModelError(f"malformed {what}: {shorten(str(error), 200)}") from None


def _require_room(entries: int) -> None:
    require_memory(_BYTES_PER_ENTRY * entries, "the matrix")


def _matrix_market(path: Path) -> Any:
    packed = read_bytes(path, 2) == GZIP_MAGIC
    content = unpack(read_bytes(path)) if packed else b""
    entries = scipy.io.mminfo(io.BytesIO(content) if packed else path)[2]
    if entries > (len(content) if packed else path.stat().st_size):
        raise ModelError(f"the file is too short for the {entries:,} entries that it announces")
    _require_room(entries)
    return scipy.io.mmread(io.BytesIO(content) if packed else path)


def _npz(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        if "format.npy" not in archive.namelist():
            raise ModelError("this zip file is not a SciPy sparse matrix; unpack the model that it holds")
        _require_room(sum(member.file_size for member in archive.infolist()) // 12)
    matrix = scipy.sparse.load_npz(path)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _transitions(path: Path) -> Any:
    """The rates of a .tra file, with the diagonal that makes them a generator."""
    first_line = read_bytes(path, 100).splitlines()[0]
    entries = np.loadtxt(
        path, [("row", np.int64), ("column", np.int64), ("rate", float)], skiprows=1, ndmin=1
    )
    announced = [int(word) for word in re.findall(rb"\d+", first_line)]
    if announced and announced[1] != len(entries):
        raise ModelError(f"the file announces {announced[1]:,} transitions, but has {len(entries):,}")
    size = announced[0] if announced else 1 + int(max(entries["row"].max(), entries["column"].max()))
    _require_room(size)
    moves = entries[entries["row"] != entries["column"]]
    rates = scipy.sparse.csr_array((moves["rate"], (moves["row"], moves["column"])), (size, size))
    return rates - scipy.sparse.diags_array(rates.sum(axis=1))
