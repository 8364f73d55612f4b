"""Compiling loops (kernels) with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.extending import register_jitable

from ammocoete.core.kernel_cache import KernelCache

T = TypeVar("T")
_CONFIG: Any = numba.config
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}  # slow to compile
_UNCOUNTED = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}
THREADS: int = _CONFIG.NUMBA_NUM_THREADS


def _compiled(function: Any, **options: Any) -> Any:
    """Return `function` compiled by Numba, with our cache in place of Numba's."""
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    compiled._cache = KernelCache(function)
    return compiled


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
