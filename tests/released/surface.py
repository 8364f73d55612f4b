"""All that a user's program can lean on, as plain data.

To record a release, install it and run: python -m tests.released.surface tests/released/NAME.json
"""

import contextlib
import dataclasses
import inspect
import itertools
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main
from typer.testing import CliRunner

import ammocoete as am
from ammocoete import assessment, validation
from ammocoete.cli import app
from tests.released import programs

EXAMPLES = ("salem", "oshawa", "wilmot", "bronte", "synthetic")
MANAGED = {
    "treat_years": [4],
    "treat_below": [9],
    "barriers": {12: 0.5},
    "growth_cv": 0.1,
    "from_year": {6: {"growth": "big-garlic", "barriers": {12: 1}}},
    "years": 10,
}
# Each is run with `--out` set to its key, after `init` has written the starter files.
COMMAND_LINES = {
    "run": "run synthetic --years 3 --export shapefile --export geojson --export parquet",
    "habitat": "habitat synthetic",
    "compare": "compare scenario.toml --replicates 2 --jobs 1",
    "sensitivity": "sensitivity scenario.toml --samples 2 --jobs 1",
    "calibrate": "calibrate scenario.toml",
    "removal": "survey removal",
    "recapture": "survey recapture",
    "efficiency": "survey efficiency",
    "profile": "survey profile --draws 100",
    "allocate": "survey allocate --sites 20",
    "estr": "survey estr --draws 100 --budget 100000 --sources",
    "simulate": "survey simulate --repeats 2 --draws 0 --set years=3",
    "run-size": "adults run-size",
    "lakewide": "adults lakewide",
    "index": "adults index --subsets",
    "status": "adults status",
    "example": "adults example",
    "area": "survey area",
    "forecast": "forecast synthetic --draws 5 --years 3 --jobs 1",
    "lake": "lake --draws 2 --years 4 --budget 0,200000 --target 50% --jobs 1",
    "flow": "flow --gauge gauge.csv",
}
# The members that the manual or an example names, of the objects that have many more.
MEMBERS = {
    "model": "step run result year update parameters add_process processes agents segments grid "
    "datacollector rng stream habitat seed larvae running",
    "segment": "name downstream cell wua_m2 abundance transformers",
    "larvae": "unique_id segment_index substrate age length_mm count to_frame remove grow",
    "larva": "unique_id segment substrate age length_mm size count",
    "stream": "name notes segments caveat",
    "habitat": "summary segments notes area_m2 preference wua_m2 columns",
    "result": "summary years segments notes parameters seed row habitat",
    "note": "text segments stream",
    "parameters": "checked changed overlay plain timeline",
    "comparison": "runs summary ranks years failures notes reused",
    "biology": "name defaults processes ignores parameters density mortality growth "
    "transformation restlessness spawning nursery notes applied",
    "policy": "name priority",
    "lake_model": "step run budget year adults spent seed agents datacollector running",
    "tributary": "name adults abundance transformers treated",
    "lake": "judged_years plot save",
}


def commands(group=None, name="ammocoete"):
    """Each command's flags, and `argument` for each place that takes a bare word."""
    group = group or typer.main.get_command(app)
    flags = [
        flag if flag.startswith("-") else "argument"
        for option in group.params
        for flag in (*option.opts, *option.secondary_opts)
    ]
    listed = {name: sorted(flags)}
    for word, command in getattr(group, "commands", {}).items():
        listed |= commands(command, f"{name} {word}")
    return listed


def arguments(function):
    return [
        [
            each.name,
            each.kind.name,
            "required" if each.default is each.empty else repr(each.default),
        ]
        for each in inspect.signature(function).parameters.values()
    ]


def names():
    """Each public name, with its arguments if it is called, or its fields if it is a result."""
    listed = {}
    for module in (am, assessment, validation):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing) or name in ("StreamModel", "LakeModel", "Scenario"):
                listed[path] = {"arguments": arguments(thing)}
            elif dataclasses.is_dataclass(thing) and name not in ("Habitat", "Stream"):
                listed[path] = {
                    "fields": [f.name for f in dataclasses.fields(thing) if f.name[0] != "_"]
                }
            else:
                listed[path] = {}
    for name in ("run", "update", "add_process"):
        listed[f"ammocoete.StreamModel.{name}"] = {
            "arguments": arguments(getattr(am.StreamModel, name))
        }
    return listed


def missing_members():
    model = am.StreamModel(am.example("salem"), engine="cohort")
    scenario = am.Scenario(streams=model.stream, parameters={"engine": "cohort", "years": 1})
    lake_model = am.LakeModel("example:lake", history_years=2)
    things = {
        "biology": am.FieldBiology(),
        "policy": am.Policy(),
        "lake_model": lake_model,
        "tributary": next(iter(lake_model.agents)),
        "lake": programs.lake(),
        "model": model,
        "segment": model.segments[0],
        "larva": model.larvae[0],
        "note": model.result.notes[0],
        "comparison": am.compare(scenario),
    }
    return [
        f"{owner}.{member}"
        for owner, members in MEMBERS.items()
        for member in members.split()
        if not hasattr(things[owner] if owner in things else getattr(model, owner), member)
    ]


def written(name):
    """The files that a command writes, each with its columns if it is a table."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        programs.gauge().to_csv("gauge.csv", index=False)
        for words in (["init"], [*COMMAND_LINES[name].split(), "--out", name]):
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            assert result.exit_code == 0, result.output
        return {
            path.name: list(pd.read_csv(path)) if path.suffix == ".csv" else []
            for path in sorted(Path(name).iterdir())
        }


def runs():
    return [
        " ".join(case)
        for case in itertools.product(
            EXAMPLES, ("thesis", "network"), ("cohort", "individual"), ("default", "managed")
        )
    ]


def sampler():
    """Tells apart the versions of NumPy whose binomial draws differ, as 2.4's and 2.5's do."""
    rng = np.random.default_rng(1)
    return str(sum(int(rng.binomial(n, 0.3, 100_000).sum()) for n in (20, 500, 50_000)))


def numbers(case):
    """A run's summary, its years' sums, and its segments' sums weighted by their place."""
    stream, rules, engine, terms = case.split()
    changes = MANAGED if terms == "managed" else {}
    result = am.StreamModel(am.example(stream), rules=rules, engine=engine, rng=1, **changes).run()
    segments = pd.DataFrame(result.segments).select_dtypes("number")
    sums = {
        "summary": result.summary.select_dtypes("number").sum(),
        "years": result.years.select_dtypes("number").sum(),
        "segments": segments.mul(np.arange(1, len(segments) + 1), axis=0).sum(),
    }
    return {
        f"{table}.{name}": float(f"{value:.12g}")
        for table, values in sums.items()
        for name, value in values.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    assert not missing_members()
    record = {
        "commands": commands(),
        "names": names(),
        "parameters": am.Parameters().plain(),
        "written": {name: written(name) for name in COMMAND_LINES},
        "numbers": {case: numbers(case) for case in runs()},
        "programs": {name: program() for name, program in programs.PROGRAMS.items()},
        "tables": programs.tables(),
    }
    parts = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for part, items in record.items()
    ]
    Path(sys.argv[1]).write_text("{" + ",\n".join(parts) + "}\n", "utf-8")
