"""An edited rate gives the new answer, whatever was compiled or saved before."""

import gc
import importlib
import os
import pickle
import shutil
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am
from ammocoete.core import kernel_cache
from ammocoete.core.sources import PACKAGE
from ammocoete.sim.population import Population

PROGRAM = """
import ammocoete as am
terms = {"engine": "cohort", "rules": "network", "years": 1}
comparison = am.compare(am.Scenario(streams="example:salem", parameters=terms), store="runs.sqlite")
print(comparison.reused, comparison.runs["abundance"].item())
"""
SMALL_KERNEL = (
    "import ammocoete.sim.rates as r, numpy; print(r.checked_rates(numpy.ones(1), '').item())"
)


def python(code, folder, **environment):
    """Run `code` on the copy of the package that is in `folder`."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=folder, env=env | environment, text=True
    ).split()


def edit(file, old, new):
    assert old in file.read_text("utf-8")
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with the kernels that have been compiled so far."""
    kernels = kernel_cache._folder()
    (own := tmp_path / "cache" / kernels.name).mkdir(parents=True)
    for kernel in kernels.glob("*.bin"):
        shutil.copy(kernel, own)
    return shutil.copytree(
        PACKAGE, tmp_path / "ammocoete", ignore=shutil.ignore_patterns("__pycache__")
    )


@pytest.mark.slow
def test_a_rate_edited_after_a_warm_run_with_a_store(package, tmp_path):
    _, before = python(PROGRAM, tmp_path)
    assert python(PROGRAM, tmp_path) == ["1", before]
    edit(
        package / "biology/thesis.py", "return p.base_mortality +", "return 2 * p.base_mortality +"
    )
    reused, after = python(PROGRAM, tmp_path)
    assert (reused, float(after)) == ("0", pytest.approx(float(before) * 2.718281828**-0.2))
    assert len(list((tmp_path / "cache").iterdir())) == 1  # no kernel was compiled again


@pytest.mark.slow
def test_a_kernel_that_another_file_calls_is_edited(package, tmp_path):
    code = """
import ammocoete as am
model = am.StreamModel(am.example("salem"), years=1, hatch=100, rng=1)
print(model.run().row["n_medium"] > 0)"""
    assert python(code, tmp_path) == ["True"]
    edit(package / "sim/routes.py", "length_mm >= limits[0]", "length_mm >= 2 * limits[0]")
    assert python(code, tmp_path) == ["False"]


def test_a_file_edited_while_python_runs_is_not_taken_for_the_running_code(package, tmp_path):
    show = "from ammocoete.core.sources import source_hash; print(source_hash())"
    touch = "import ammocoete; print(file=open('ammocoete/biology/thesis.py', 'a'), flush=True); "
    assert python(touch + show, tmp_path) != python(show, tmp_path) == python(show, tmp_path)


def test_it_runs_where_nothing_can_be_written(package, tmp_path):
    """Files stand where each folder would go, which stops even an administrator."""
    for folder in (package, *(path for path in package.rglob("*") if path.is_dir())):
        (folder / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert python(SMALL_KERNEL, tmp_path, **homes) == ["1.0"]


def stored(tmp_path, jobs=1, **parameters):
    terms = {"engine": "cohort", "years": 3} | parameters
    scenario = am.Scenario(streams="example:salem", parameters=terms)
    comparison = am.compare(scenario, store=tmp_path / "runs.sqlite", jobs=jobs)
    return comparison.reused, comparison.runs["transformers"].item()


def test_a_patched_method_is_a_new_rate(tmp_path, monkeypatch):
    assert stored(tmp_path)[1] > 0
    monkeypatch.setattr(am.Biology, "transformation", lambda self, length_mm: 0)
    assert stored(tmp_path) == (0, 0)


def test_a_users_biology_counts_as_it_is_loaded_with_all_that_it_uses(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Path(tmp_path, "my_rates.py").write_text("CHANCE = 0.1")
    Path(tmp_path, "my_biology.py").write_text(
        "import ammocoete as am, my_rates\n"
        "class Mine(am.Biology):\n"
        "    def __init__(self, times=1): self.times = times\n"
        "    def transformation(self, mm): return self.times * my_rates.CHANCE\n"
    )
    mine, rates = importlib.import_module("my_biology").Mine, importlib.import_module("my_rates")
    _, first = stored(tmp_path, biology=mine())
    assert stored(tmp_path, biology=mine()) == (1, first)
    reused, doubled = stored(tmp_path, biology=mine(2))
    assert reused == 0 and doubled > first
    rates.CHANCE = 0.2  # a worker that read the file would not see this
    assert stored(tmp_path, jobs=2, biology=mine()) == (0, doubled)


def test_a_process_may_hold_what_cannot_be_pickled(tmp_path):
    lock = threading.Lock()
    assert stored(tmp_path, processes=[lambda model: lock.locked()])[1] > 0


def test_an_ensemble_frees_each_engine_without_the_garbage_collector(monkeypatch):
    engines, alive, make = weakref.WeakSet(), [], Population._new_engine

    def watched(*arguments):
        engines.add(engine := make(*arguments))
        return engine

    monkeypatch.setattr(Population, "_new_engine", watched)
    gc.disable()
    try:
        scenario = am.Scenario(streams="example:salem", parameters={"years": 2}, replicates=3)
        am.compare(scenario, progress=lambda _: alive.append(len(engines)))
    finally:
        gc.enable()
    assert alive == [0, 0, 0]


def test_results_can_be_pickled():
    scenario = am.Scenario(streams="example:synthetic", parameters={"engine": "cohort", "years": 2})
    seen = pd.DataFrame([{"measure": "abundance", "value": 5e5, "cv": 0.2}])
    results = {
        "segments": am.StreamModel(am.example("synthetic"), rng=1).run(1),
        "runs": am.compare(scenario),
        "estimates": am.calibrate(scenario, seen, fit=["hatch"], checks=False),
        "designs": am.simulate_survey(scenario, repeats=1, draws=0),
    }
    for table, result in results.items():
        again = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(getattr(again, table), getattr(result, table))
        assert [(n, n.severity) for n in again.notes] == [(n, n.severity) for n in result.notes]
