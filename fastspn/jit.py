"""The `kernel` decorator: Numba with the options and the disk cache that all our kernels share.

Numba's own cache overlooks edits to callees in other files, and processes that compile at the same time
can mix up its index. Here each compiled signature is one file, named by a digest of all that it depends on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.core import caching, codegen, compiler, serialize
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from fastspn.errors import Error
from fastspn.files import atomic_write
from fastspn.progress import COMPILING, report

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.uint32]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]

# In a kernel, `signed(x)` gives a literal or an unsigned index the type of every other integer. Without it,
# a callee is compiled once for each type, and for each literal.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, allocates: bool = False, fastmath: set[str] | None = None
) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, allocates: bool = False, fastmath: set[str] | None = None) -> Any:
    """Compile a function that Python calls. It runs without the GIL and is cached on disk.

    Unless it `allocates`, it cannot create arrays, and in return pays for no reference counting.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates, fastmath=fastmath)
    compiled = _compile(function, _nrt=allocates, fastmath=fastmath or False)
    if not numba.config.DISABLE_JIT:
        compiled._cache = _DiskCache(function, allocates)
    return compiled


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, and merge it into each caller."""
    return _compile(function, **_ONLY_LINKED, forceinline=True)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too large or too rarely run to inline."""
    return _compile(function, **_ONLY_LINKED)


def in_python(function: Function) -> Function:
    """An `inline` function for Python to call, uncompiled."""
    return getattr(function, "py_func", function)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)


class _LinkedLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into kernels, and so is optimised there alone.

    Numba would optimise it and generate machine code anew at each level of nesting. That doubles the time
    to compile, and loops that were vectorised early can no longer be unrolled for a known length.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage if function.linkage.name != "internal" else function.linkage


class _LinkedCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_ONLY_LINKED = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": _LinkedCompiler}


@functools.cache
def cache_folder() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR, the user's cache, the package and a temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    user = os.getuid() if hasattr(os, "getuid") else None
    for parent, name in (
        (numba.config.CACHE_DIR, "fastspn"),
        (os.path.expanduser(user_cache), "fastspn"),
        (Path(__file__).parent, "__pycache__"),
        (tempfile.gettempdir(), f"fastspn-{user}"),
    ):
        with contextlib.suppress(OSError):
            if not parent or str(parent).startswith("~"):
                continue
            folder = Path(parent, name)
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The files are code: never load them from a folder that another user controls.
            if user in (None, folder.stat().st_uid) and os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _source_digest(module_name: str) -> str:
    """A digest of a module and of every module of ours whose compiled functions or records it can see."""
    seen, waiting = {__name__, module_name}, [module_name]
    while waiting:
        for value in list(vars(sys.modules[waiting.pop()]).values()):
            name = _kernel_module(value)
            if name and name.startswith("fastspn.") and name not in seen:
                seen.add(name)
                waiting.append(name)
    digest = hashlib.sha256()
    for name in sorted(seen):
        digest.update(Path(sys.modules[name].__file__ or "").read_bytes())
    return digest.hexdigest()


def _kernel_module(value: object) -> str | None:
    if isinstance(value, ModuleType):
        return value.__name__
    compiled = type(value).__module__.startswith("numba.")
    record = isinstance(value, type) and issubclass(value, tuple | int)
    return getattr(value, "__module__", None) if compiled or record else None


class _DiskCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self._function = function
        self._allocates = allocates

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context)
        try:
            content = path.read_bytes() if path else b""
        except OSError:
            content = b""
        checksum, payload = content[:32], content[32:]
        if hashlib.sha256(payload).digest() != checksum:
            report(COMPILING, 0, detail=self._function.__name__)
            return None
        if self._allocates:
            # Numba's runtime takes a quarter of a second to start, which other kernels are spared.
            context.refresh()
            rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.target_context)
        if path and not result.library.has_dynamic_globals:
            payload = serialize.dumps(result._reduce())
            with contextlib.suppress(Error), atomic_write(path) as stream:
                stream.write(hashlib.sha256(payload).digest() + payload)

    def _path(self, signature: Any, context: Any) -> Path | None:
        folder, function = cache_folder(), self._function
        key = (
            _source_digest(function.__module__),
            function.__qualname__,
            str(signature),
            context.codegen().magic_tuple(),
            (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return folder and folder / f"{function.__name__}-{digest}.kernel"
