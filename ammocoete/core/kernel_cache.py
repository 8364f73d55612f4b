"""The cache of kernels' machine code, which saves compiling them at each start.

It is only ever a saving. A file that is missing, damaged or stale is compiled again, and one that
cannot be written is left out. Numba's own cache stops at a damaged file or a full disk, and does
not notice a change to a constant, or to another kernel, that a kernel uses.

Each version of the kernels' source has a folder. Each kernel has a file there for each set of
argument types and constants.
"""

import hashlib
import os
import pickle
import re
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from platformdirs import user_cache_dir

from ammocoete.core.sources import PACKAGE, source_hash

_FOLDER_NAME = re.compile(r"kernels-[0-9a-f]{12}(-checked)?")
_FOLDERS_KEPT = 6  # several installations can share the cache
_DAYS_KEPT = 30
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """One kernel's saved machine code. Numba calls these two methods."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        """Return the kernel as it was compiled for these argument types, or None."""
        target_context.refresh()
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
            pickled = content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() != content[:_CHECKSUM_BYTES]:
                return None
            saved_sig, parts = pickle.loads(pickled)
            return CompileResult._rebuild(target_context, *parts) if saved_sig == sig else None
        except Exception:  # whatever is wrong, compiling mends it
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Save a kernel that has just been compiled, if that can be done."""
        if cres.library.has_dynamic_globals:  # it holds addresses that only this process has
            return
        with suppress(Exception):
            pickled = serialize.dumps((sig, cres._reduce()))
            _write(self._path(sig, cres.codegen), hashlib.sha256(pickled).digest() + pickled)

    def _path(self, sig: Any, codegen: Any) -> Path:
        """Return the file for these argument types, this processor and today's constants."""
        key = repr((sig, codegen.magic_tuple(), list(_ingredients(self._function, set()))))
        return _folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"


def _write(path: Path, content: bytes) -> None:
    """Write a file in one step, since another process may be reading or writing it."""
    draft = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[object]:
    """Yield a function's code, and each constant and function that would be compiled into it."""
    seen.add(function)
    yield function.__module__, function.__qualname__, function.__defaults__
    names: set[str] = set()
    codes = [function.__code__]
    for code in codes:
        codes += [part for part in code.co_consts if isinstance(part, CodeType)]
        names.update(code.co_names)
        yield code.co_code, [part for part in code.co_consts if not isinstance(part, CodeType)]

    scopes = [function.__globals__]
    for scope in scopes:
        for name in sorted(names & scope.keys()):
            value = getattr(scope[name], "py_func", scope[name])
            if isinstance(value, ModuleType):
                if _is_ours(value.__name__) and not any(vars(value) is own for own in scopes):
                    scopes.append(vars(value))
            elif isinstance(value, FunctionType):
                if _is_ours(value.__module__) and value not in seen:
                    yield from _ingredients(value, seen)
            elif isinstance(value, np.ndarray):  # its repr is rounded, and may be cut short
                yield name, value.dtype, value.tolist()
            else:
                yield name, value


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


@cache
def _folder() -> Path:
    """Return the folder for this version of the kernels, in the first place that can be written to."""
    config: Any = numba.config
    version = source_hash("@kernel"), sys.version, numba.__version__, np.__version__
    name = f"kernels-{hashlib.sha256(repr(version).encode()).hexdigest()[:12]}"
    if config.BOUNDSCHECK:
        name += "-checked"
    homes = os.environ.get("NUMBA_CACHE_DIR"), user_cache_dir("ammocoete"), f"{PACKAGE}/__pycache__"
    for home in filter(None, homes):
        folder = Path(home, name)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=folder):  # which also dates its last use
                prune(folder.parent)
            return folder
    raise OSError("No folder can hold the cache.")


def prune(home: Path) -> None:
    """Delete the folders of kernels that have long gone unused, and all but the latest few."""
    with suppress(OSError):  # another process may be at the same work
        folders = [path for path in home.iterdir() if _FOLDER_NAME.fullmatch(path.name)]
        days_unused = {path: (time.time() - path.stat().st_mtime) / 86_400 for path in folders}
        for rank, folder in enumerate(sorted(folders, key=days_unused.__getitem__)):
            if rank >= _FOLDERS_KEPT or days_unused[folder] > _DAYS_KEPT:
                shutil.rmtree(folder, ignore_errors=True)
