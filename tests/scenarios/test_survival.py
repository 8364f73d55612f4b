"""However an ensemble is run, stopped or moved, it gives the same `runs.csv`."""

import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am
from ammocoete.report.text_files import write_csv
from ammocoete.scenarios.store import RunStore

pytestmark = pytest.mark.slow

SCENARIO = """
streams = ["creek.csv"]
replicates = 40
[parameters]
years = 8
[variants.spawning]
[variants.uniform]
hatch_rule = "uniform"
"""
QUICK = am.Scenario(
    streams="example:salem", parameters={"engine": "cohort", "years": 3}, replicates=4
)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A scenario file, and its `runs.csv` from one job."""
    folder = tmp_path_factory.mktemp("project")
    write_csv(am.example("salem").segments, folder / "creek.csv")
    (folder / "s.toml").write_text(SCENARIO)
    write_csv(am.compare(folder / "s.toml").runs, folder / "runs.csv")
    return folder / "s.toml", (folder / "runs.csv").read_bytes()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def test_a_killed_ensemble_resumes_on_two_jobs(cli, project):
    file, expected = project
    words = ["compare", str(file), "--out", "c", "--figures", "none", "--jobs", "2"]
    log = Path("c/ensemble.sqlite-wal")
    with subprocess.Popen([sys.executable, "-m", "ammocoete", *words]) as first:
        wait_for(lambda: log.exists() and log.stat().st_size > 60_000)
        first.kill()
    assert not Path("c/runs.csv").exists()
    saved = re.search(r"(\d+) of 80 runs were already saved", cli(*words))
    assert 0 < int(saved[1]) < 80
    assert Path("c/runs.csv").read_bytes() == expected
    assert not list(Path("c").glob(".ammocoete-*"))


def test_dask_with_a_worker_killed_part_way(tmp_path, project):
    distributed = pytest.importorskip("distributed")
    file, expected = project
    with ExitStack() as stack:

        def start(name, *words):
            home = tmp_path / name  # each has a folder of its own, with none of our files
            home.mkdir()
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *local], cwd=home, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", contact)
        address = wait_for(
            lambda: contact.exists() and re.search(r"tcp://[\d.:]+", contact.read_text())
        )[0]
        workers = [start(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in "ab"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        done = []

        def kill_one(count):
            done.append(count)
            if len(done) == 20:
                workers[0].kill()

        write_csv(
            am.compare(file, scheduler=address, progress=kill_one).runs, tmp_path / "runs.csv"
        )
        assert workers[0].poll() is not None
    assert (tmp_path / "runs.csv").read_bytes() == expected


def test_a_changed_scenario_is_never_given_old_runs(tmp_path):
    def reused(scenario):
        found = am.compare(scenario, store=tmp_path / "runs.sqlite")
        pd.testing.assert_frame_equal(found.runs, am.compare(scenario).runs)
        return found.reused

    def with_rule(power):
        return replace(QUICK, variants={"own": {"hatch_rule": lambda s: s["distance_m"] ** power}})

    assert reused(QUICK) == 0
    assert reused(replace(QUICK, replicates=6)) == 4
    assert reused(replace(QUICK, seed=2)) == 0
    assert reused(replace(QUICK, sweep={"base_mortality": [0.2, 0.3]})) == 4
    assert (
        reused(
            replace(QUICK, streams=am.read_streams(am.example("salem").segments.assign(width_m=3)))
        )
        == 0
    )
    assert [reused(with_rule(power)) for power in (1, 2, 1)] == [0, 0, 4]


@pytest.mark.parametrize("how", ["raises", "kills its worker"])
def test_one_failed_run_costs_no_other(how):
    unlucky = am.compare(QUICK).runs.loc[2, "seed"]

    def mishap(model):
        if model.seed == unlucky:
            if how == "raises":
                raise ValueError("a bad year")
            os._exit(1)

    scenario = replace(QUICK, variants={"base": {}, "risky": {"processes": [mishap]}})
    with pytest.warns(am.ModelWarning, match="1 runs failed"):
        found = am.compare(scenario, jobs=1 if how == "raises" else 2)
    assert found.failures[["variant", "replicate"]].to_numpy().tolist() == [["risky", 3]]
    assert ("a bad year" if how == "raises" else "worker failed") in found.failures.loc[0, "error"]
    assert found.summary.query("measure == 'hsi'")["n"].tolist() == [4, 3]


def test_the_store_respects_other_files_and_other_holders(tmp_path):
    (tmp_path / "mine").write_text("my own notes, " * 20)
    with pytest.raises(am.InputError, match="did not write"):
        am.compare(QUICK, store=tmp_path / "mine")
    assert (tmp_path / "mine").read_text() == "my own notes, " * 20
    holder = RunStore(tmp_path / "runs.sqlite")
    with pytest.raises(am.InputError, match="another ensemble"):
        am.compare(QUICK, store=tmp_path / "runs.sqlite")
    holder.close()


def test_the_loss_of_the_last_dask_worker_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed")
    scenario = am.Scenario(streams="example:salem", parameters={"years": 2}, replicates=40)
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster:

        def close_the_worker(_):
            monkeypatch.setattr("ammocoete.scenarios.workers._CLUSTER_WAIT_SECONDS", 1)
            cluster.scale(0)
            time.sleep(0.2)

        with pytest.raises(am.InputError, match="lost its last worker"):
            am.compare(scenario, scheduler=cluster.scheduler_address, progress=close_the_worker)
