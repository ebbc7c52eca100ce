"""How kernels are compiled: without the GIL, and cached wherever there is room.

The program that imports swathmix may use numba too, and its code must compile as it did before.
"""

import contextlib
import functools
import os
import stat
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Reordering lets sums vectorise. "nnan" and "ninf" stay off, so NaN still marks a bad pixel.
REORDER = {"reassoc", "contract", "nsz", "arcp"}
# A kernel that allocates nothing need not count references, and so compiles and runs faster.
NO_ALLOCATION = {"_nrt": False}
# One that only kernels call needs no entry from Python either.
INNER = {"no_cpython_wrapper": True, **NO_ALLOCATION}

_SKIPPED_PASSES = {
    *("with_lifting", "inline_closure_likes", "inline_inlinables", "inline_overloads"),
    *("rewrite_semantic_constants", "generic_rewrites", "nopython_rewrites", "dead_branch_prune"),
    *("reconstruct_ssa", "strip_phis"),
}
_CACHE_DIR_LOCK = threading.Lock()


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit` with this project's defaults."""

    def compile_lazily(function: F) -> F:
        chosen = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        if numba.config.DISABLE_JIT:
            chosen["nopython"] = True
            compiled = _AlwaysCompiled(function, targetoptions=chosen, pipeline_class=_Compiler)
        else:
            compiled = numba.njit(pipeline_class=_Compiler, **chosen)(function)
        _enable_caching(compiled)
        # numba looks at the kernel's own file alone, and would keep code inlined from an older one.
        with contextlib.suppress(AttributeError):
            compiled._cache._cache_file._source_stamp = sorted(_sources(function.__module__))
            compiled._cache._cache_file.__class__ = _CacheFile
            compiled._cache.__class__ = _Cache
        return cast(F, compiled)

    return compile_lazily


class _Compiler(Compiler):  # type: ignore[misc]
    """numba's compiler, without the passes for what no kernel uses.

    So a kernel has no closures, `with` blocks or array expressions, and a variable keeps one type.
    """

    def define_pipelines(self) -> list[Any]:
        pipelines: list[Any] = super().define_pipelines()
        for each in pipelines:
            each.passes = [entry for entry in each.passes if entry[0].name() not in _SKIPPED_PASSES]
            each.finalize()
        return pipelines


def load_compiler() -> None:
    """Import now all that numba would import before its first compilation."""
    cpu_target.target_context.refresh()
    cpu_target.typing_context.refresh()


class NotCachedError(Exception):
    """A kernel would have to be compiled."""


def from_cache_only() -> contextlib.AbstractContextManager[None]:
    """In this block, this thread raises NotCachedError where it would compile."""

    def refuse() -> None:
        raise NotCachedError

    return before_compiling(refuse)


@contextlib.contextmanager
def before_compiling(call: Callable[[], None]) -> Iterator[None]:
    """In this block, this thread calls `call` before it compiles a kernel that is not cached."""
    thread = threading.get_ident()

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, compiling: Any) -> None:
            # numba compiles a few functions of its own in every process, and never caches them.
            module = compiling.data["dispatcher"].py_func.__module__ or ""
            if threading.get_ident() == thread and module.startswith("swathmix."):
                call()

        def on_end(self, compiling: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel with numba's memory allocator alone.

    numba would first import all that it can compile, which takes a third of a run's start.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _CacheFile(IndexDataCacheFile):  # type: ignore[misc]
    """Names a file after its signature.

    numba takes the next free number, so two processes that compile one kernel for different
    sample types could write the same file, and one type would then get the other's code.
    """

    def save(self, key: Any, data: Any) -> None:
        self._first_number = zlib.crc32(repr(key).encode())
        super().save(key, data)

    def _data_name(self, number: int) -> str:
        return str(super()._data_name(self._first_number + number))


class _AlwaysCompiled(CPUDispatcher):  # type: ignore[misc]
    """A kernel under NUMBA_DISABLE_JIT=1. Lanes and tiles have no Python form to fall back on."""

    def compile(self, signature: Any) -> Any:
        # numba's own versions of NumPy's functions are compiled on demand, and obey the setting.
        with global_compiler_lock, _numba_setting("DISABLE_JIT", 0):
            return super().compile(signature)


@contextlib.contextmanager
def _numba_setting(name: str, value: Any) -> Iterator[None]:
    """Change a setting for the length of the block. Hold a lock, or the old value can be lost."""
    before = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, before)


def _enable_caching(compiled: Any) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:  # a read-only install and no home folder
        if folder := _private_folder():
            with _CACHE_DIR_LOCK, _numba_setting("CACHE_DIR", str(folder)):
                compiled.enable_caching()  # the kernel remembers the folder


@functools.cache
def _sources(module: str) -> frozenset[tuple[str, int]]:
    """The name and checksum of a module, and of those here from which it imports, at any depth."""
    names = vars(sys.modules[module])
    origins = {str(getattr(value, "__module__", "")) for value in names.values()} - {module}
    used = (_sources(origin) for origin in origins if origin.startswith("swathmix.ops."))
    return frozenset({(module, zlib.crc32(Path(names["__file__"]).read_bytes()))}).union(*used)


def _private_folder() -> Path | None:
    """A temporary folder that nobody else can write to, since numba executes what it caches."""
    if not hasattr(os, "getuid"):  # on Windows, its owner can't be checked in this way
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"swathmix-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        facts = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(facts.st_mode) and not facts.st_mode & 0o077
    writable = facts.st_uid == os.getuid() and os.access(folder, os.W_OK)
    return folder if private and writable else None
