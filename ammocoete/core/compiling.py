"""Compiling loops (kernels) with Numba, and caching the machine code safely.

Numba compiles a kernel again when the kernel's own file changes, but not when another kernel or a
constant that it uses does. So each version of the kernels gets a folder of its own.
"""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.extending import register_jitable
from platformdirs import user_cache_dir

from ammocoete.core.sources import PACKAGE, source_hash

T = TypeVar("T")
_CONFIG: Any = numba.config
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}  # slow to compile
_UNCOUNTED = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}
THREADS: int = _CONFIG.NUMBA_NUM_THREADS


@cache
def _cache_folder(module: str) -> str:
    """Return the first cache folder that can be written to, or "" if there is none.

    `module` only keys this function's own cache, so that the sources are hashed as each module loads.
    """
    name = f"kernels-{source_hash('@kernel')[:12]}{'-checked' if _CONFIG.BOUNDSCHECK else ''}"
    homes = (
        os.environ.get("NUMBA_CACHE_DIR"),
        user_cache_dir("ammocoete"),
        str(PACKAGE / "__pycache__"),
    )
    for home in filter(None, homes):
        folder = Path(home, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""


def _compiled(function: Callable[..., T], **options: Any) -> Callable[..., T]:
    """Return `function` compiled by Numba, cached in the folder for this version of the kernels."""
    folder = _cache_folder(function.__module__)
    usual = _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = folder
    try:
        return numba.njit(cache=bool(folder), nogil=True, **_OPTIONS, **options)(function)
    finally:
        _CONFIG.CACHE_DIR = usual


def kernel(function: Callable[..., T]) -> Callable[..., T]:
    """Compile `function` at its first call. It lets other threads run.

    It fills the arrays that it is given, and makes none. Numba then need not count references
    to them, which is slow both to compile and to run.
    """
    return _compiled(function, **_UNCOUNTED)


def kernel_making_arrays(function: Callable[..., T]) -> Callable[..., T]:
    """Compile `function` as `kernel` does, but let it allocate arrays."""
    return _compiled(function)


def kernel_part(function: Callable[..., T]) -> Callable[..., T]:
    """Let kernels call `function`. Called from Python, it is plain Python, and compiles nothing."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _WithNoOverlap(Compiler):
    """Compiles a function on the promise that no array that it writes overlaps another."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def vector_loop(function: Callable[..., T]) -> Callable[..., T]:
    """As `kernel_part`, for one short loop that the processor should take several steps at a time.

    Its sums can be added in any order, and no array that it writes may overlap another. Otherwise
    the checks for that would take longer than the loop.
    """
    options = {"fastmath": {"reassoc", "contract"}, "pipeline_class": _WithNoOverlap}
    return register_jitable(forceinline=True, **options, **_OPTIONS)(function)
