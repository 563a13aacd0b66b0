"""The container for state spaces, results and checkpoints: plain data and arrays, with no pickle.

A file is a preamble, a JSON header, the arrays on 64-byte boundaries, and a CRC-32 of all that went before.
"""

import json
import math
import mmap
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fastspn.errors import Error, ModelError, about
from fastspn.files import PathLike, atomic_write, check_path
from fastspn.progress import report

ARCHIVE_MAGIC = b"\x89FASTSPN"
VERSION = 1

_PREAMBLE = struct.Struct("<8sQQQ")  # magic, version, size of the header, size of the file
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 64
_CHUNK = 2**24
_NUMERIC = "biuf"


def write_archive(path: PathLike, kind: str, content: Any) -> None:
    """Store nested dictionaries and lists of numbers, texts and arrays, atomically."""
    arrays: list[NDArray[Any]] = []
    size = 0

    def describe(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC:
            arrays.append(np.asarray(value, value.dtype.newbyteorder("<"), order="C"))
            offset, size = size, size + _padded(value.nbytes)
            return {"array": [arrays[-1].dtype.str, value.shape, offset]}
        if isinstance(value, Mapping):
            return {"table": {key: describe(item) for key, item in value.items()}}
        return [describe(item) for item in value] if isinstance(value, list | tuple) else value

    header = json.dumps({"kind": kind, "content": describe(content)}).encode()
    header = header.ljust(_padded(_PREAMBLE.size + len(header)) - _PREAMBLE.size)
    size += _PREAMBLE.size + len(header) + _CHECKSUM.size
    preamble = _PREAMBLE.pack(ARCHIVE_MAGIC, VERSION, len(header), size)
    with atomic_write(path) as stream:
        checksum = 0
        for chunk in _chunks(preamble + header, arrays):
            stream.write(chunk)
            checksum = zlib.crc32(chunk, checksum)
            report("saving", stream.tell(), size)
        stream.write(_CHECKSUM.pack(checksum))


def read_archive(path: PathLike) -> tuple[str, Any]:
    """The kind and content of a file, once its checksum holds. The arrays are mapped, copy-on-write."""
    with about(str(path)):
        try:
            with check_path(path).open("rb") as stream:
                header_size = _verify(stream)
                mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY)
        except OSError as error:
            raise ModelError(f"cannot read: {error.strerror or error}") from None
        start = _PREAMBLE.size + header_size
        with reading_content():
            header = json.loads(mapped[_PREAMBLE.size : start])
            return str(header["kind"]), _restored(header["content"], mapped, start)


@contextmanager
def reading_content() -> Iterator[None]:
    """Report content of the wrong shape as damage, which a checksum cannot show if it was written so."""
    try:
        yield
    except Error:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise ModelError(f"the file is damaged: its content is not what fastspn writes ({error!r})") from None


def _verify(stream: BinaryIO) -> int:
    preamble = stream.read(_PREAMBLE.size)
    if not preamble.startswith(ARCHIVE_MAGIC):
        raise ModelError("not a file of fastspn's stored results")
    actual = stream.seek(0, 2)
    _, version, header_size, size = _PREAMBLE.unpack(preamble.ljust(_PREAMBLE.size, b"\0"))
    if version > VERSION:
        raise ModelError(f"format {version} is newer than this fastspn, which reads up to {VERSION}; upgrade")
    if actual != size or size < _PREAMBLE.size + _CHECKSUM.size:
        raise ModelError(f"the file is damaged: it has {actual:,} bytes of {size:,}")
    checksum, end = 0, size - _CHECKSUM.size
    for done in range(stream.seek(0), end, _CHUNK):
        checksum = zlib.crc32(stream.read(min(_CHUNK, end - done)), checksum)
        report("checking the file", done, size)
    if stream.read() != _CHECKSUM.pack(checksum):
        raise ModelError("the file is damaged: its checksum is wrong")
    return header_size


def _restored(value: Any, mapped: mmap.mmap, start: int) -> Any:
    if isinstance(value, list):
        return [_restored(item, mapped, start) for item in value]
    if not isinstance(value, dict):
        return value
    if "table" in value:
        return {key: _restored(item, mapped, start) for key, item in value["table"].items()}
    code, shape, offset = value["array"]
    if np.dtype(code).kind not in _NUMERIC or min([offset, *shape]) < 0:
        raise ValueError(code)
    return np.frombuffer(mapped, code, math.prod(shape), start + offset).reshape(shape)


def _chunks(head: bytes, arrays: list[NDArray[Any]]) -> Iterator[Any]:
    yield head
    for array in arrays:
        flat = array.reshape(-1).view(np.uint8)
        yield from (flat[start : start + _CHUNK].data for start in range(0, len(flat), _CHUNK))
        yield bytes(_padded(array.nbytes) - array.nbytes)


def _padded(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT
