"""The cache of compiled kernels is only ever a saving."""

import errno
import os
import time
from pathlib import Path

import numpy as np
import pytest

from ammocoete.core import kernel_cache, limits
from ammocoete.core.compiling import kernel

pytestmark = pytest.mark.both_versions

FACTOR = 2.0
TABLE = np.array([1.0, 2.0])


def doubled(value):
    return FACTOR * value + TABLE[1] + limits.MAX_YEARS


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    kernel_cache._folder.cache_clear()
    yield tmp_path
    kernel_cache._folder.cache_clear()


def start():
    """Do as a new process would. Give the kernel's answer, and whether it came from the cache."""
    compiled = kernel(doubled)
    return compiled(10.0) - limits.MAX_YEARS, bool(compiled.stats.cache_hits)


def test_a_kernel_is_compiled_once(home):
    assert [start(), start()] == [(22, False), (22, True)]


def with_one_bit_changed(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda c: b"", lambda c: c[:-9], with_one_bit_changed])
def test_a_damaged_kernel_is_compiled_again_and_mended(home, damage):
    start()
    (file,) = home.glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [(22, False), (22, True)]


def test_a_full_cache_stops_nothing_and_is_left_clean(home, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [start(), start()] == [(22, False), (22, False)]
    assert not list(home.glob("*/*"))


def test_a_changed_constant_is_a_new_kernel(home, monkeypatch):
    start()
    monkeypatch.setitem(globals(), "FACTOR", 3.0)
    assert start() == (32, False)
    monkeypatch.setitem(globals(), "TABLE", np.array([1.0, 2.0 + 1e-9]))
    assert start() == (pytest.approx(32 + 1e-9, abs=1e-11), False)
    monkeypatch.setattr(limits, "MAX_YEARS", 100)
    assert start() == (pytest.approx(32), False)


def test_no_kernels_key_holds_an_address_which_would_never_be_found_again():
    from numba.core.dispatcher import Dispatcher

    from ammocoete.assessment.larvae import bootstrap_kernel, ranking
    from ammocoete.flows import weighing
    from ammocoete.scenarios import reach_variation
    from ammocoete.sim import chance, nursery, rates
    from ammocoete.sim.engines import cohort_kernels, cohort_movement, individual_kernels

    modules = [bootstrap_kernel, ranking, weighing, reach_variation, chance, nursery, rates]
    modules += [cohort_kernels, cohort_movement, individual_kernels]
    kernels = [k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)]
    keys = [repr(list(kernel_cache._ingredients(k.py_func, set()))) for k in kernels]
    assert len(keys) > 15 and not any(" at 0x" in key or "frozenset" in key for key in keys)


def test_old_caches_are_pruned_and_nothing_else(home):
    def folder(name, days):
        (home / name).mkdir()
        os.utime(home / name, (time.time() - days * 86_400,) * 2)
        return home / name

    stale = folder("kernels-ffffffffffff-checked", 31)
    anothers = folder("kernels-of-mine", 400)
    start()
    assert (stale.exists(), anothers.exists()) == (False, True)
    recent = [folder(f"kernels-{days:012}", days) for days in range(1, 8)]
    kernel_cache.prune(home)
    assert [path.exists() for path in recent] == [True] * 5 + [False] * 2
    assert start() == (22, True)
