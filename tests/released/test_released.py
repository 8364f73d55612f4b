"""A program written against a release keeps working. Never edit a record: add the next one."""

import json
from pathlib import Path

import pytest

import ammocoete as am
from tests.released import programs, surface
from tests.released.normals import LAKE_TOLERANCE, released_normals, released_rates


def record(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text("utf-8"))


RELEASES = {name: record(name) for name in ("ef48969", "81f9faa")}
# For each of NumPy's samplers, the cases in which the first release gives other numbers with it.
BY_SAMPLER = record("ef48969_by_sampler")
POSITIONAL = ("POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")

# What the release took through `**keywords`.
KEYWORDS = {
    "ammocoete.read_streams": "columns layer crs join_m outlet min_drainage_km2 max_length_m "
    "centre_line barriers snap_m",
    "ammocoete.sensitivity": "method samples ranges measures",
    "ammocoete.simulate_survey": "sites plots repeats draws catchability type2_ratio "
    "conductivity_us region",
}


def recorded(part):
    """The names in one part of the records, each with what every release recorded for it."""
    by_name = {}
    for release in RELEASES.values():
        for name, value in release.get(part, {}).items():
            by_name.setdefault(name, []).append(value)
    return by_name


def in_order(columns, among):
    return [name for name in among if name in columns] == columns


@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_flags(release):
    now = surface.commands()
    for command, flags in RELEASES[release]["commands"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key in RELEASES for name in RELEASES[key]["names"]]
)
def test_a_public_name_takes_what_it_took(release, name):
    then, now = RELEASES[release]["names"][name], surface.names()[name]
    assert set(then.get("fields", ())) <= set(now.get("fields", ()))
    old, new = then.get("arguments", []), now.get("arguments", [])
    positional = [each for each in old if each[1] in POSITIONAL]
    assert new[: len(positional)] == positional
    for each in old:
        if each[1] == "KEYWORD_ONLY":
            assert each in new
        elif each[1] == "VAR_KEYWORD" and "VAR_KEYWORD" not in [kind for _, kind, _ in new]:
            assert set(KEYWORDS[name].split()) <= {word for word, _, _ in new}
    added = [each for each in new if each not in old and each[1] != "VAR_KEYWORD"]
    assert "required" not in [default for _, _, default in added]


def test_objects_keep_their_members():
    assert surface.missing_members() == []


@pytest.mark.parametrize("release", RELEASES)
def test_parameters_keep_their_names_and_defaults(release):
    then, now = RELEASES[release]["parameters"], am.Parameters().plain()
    assert {name: now[name] for name in then} == then


@pytest.mark.parametrize("command", recorded("written"))
def test_a_command_writes_its_files_with_their_columns_in_order(command):
    now = surface.written(command)
    for files in recorded("written")[command]:
        for file, columns in files.items():
            assert in_order(columns, now[file]), file


def test_a_functions_tables_keep_their_columns_and_their_attrs():
    now = programs.tables()
    # The release took the rounding errors of a constant for a change, and gave them indices.
    for index in ("hsi", "hsi_p95"):
        now["sensitivity"]["attrs"]["notes"].remove(
            f"{index} never changes in Salem, so its indices are 0"
        )
    for name, records in recorded("tables").items():
        for then in records:
            assert in_order(then["columns"], now[name]["columns"]), name
            assert {key: now[name]["attrs"].get(key) for key in then["attrs"]} == then["attrs"], (
                name
            )


@pytest.mark.both_versions
@pytest.mark.parametrize("name", recorded("programs"))
def test_a_users_program_gives_the_same_numbers(name):
    programs.forecast.cache_clear()
    programs.lake.cache_clear()
    with released_normals(), released_rates():
        now = programs.PROGRAMS[name]()
    tolerance = LAKE_TOLERANCE if name == "lake" else 1e-6
    for then in recorded("programs")[name]:
        if name == "forecast":  # its survey now moves the draws, where it weighted them
            assert then.keys() <= now.keys()
        else:
            assert {key: now[key] for key in then} == pytest.approx(then, rel=tolerance)


@pytest.mark.both_versions
def test_a_forecast_with_no_survey_gives_the_same_numbers():
    with released_normals(), released_rates():
        now = programs.PROGRAMS["a forecast with no survey"]()
    then = record("81f9faa_unsurveyed")
    assert {key: now[key] for key in then} == pytest.approx(then, rel=1e-6)


@pytest.mark.both_versions
@pytest.mark.parametrize("case", RELEASES["ef48969"]["numbers"])
def test_the_examples_give_the_same_numbers(case):
    """On the individual engine too: every larva meets the fate that it met in the release."""
    own = BY_SAMPLER.get(surface.sampler())
    if own is None and "individual" in case:
        pytest.skip("the release has not been run with this NumPy's binomial sampler")
    then = (own or {}).get(case, RELEASES["ef48969"]["numbers"][case])
    now = surface.numbers(case)
    assert {name: now[name] for name in then} == pytest.approx(then, rel=1e-9)
    if "cohort" in case:  # it draws nothing, so later releases' columns need no record by sampler
        later = RELEASES["81f9faa"]["numbers"][case]
        assert {name: now[name] for name in later} == pytest.approx(later, rel=1e-9)


def test_the_imports_that_released_docstrings_showed_still_work():
    from ammocoete.core.examples import DATA, SURVEYS

    assert (DATA / "adults/lakes.csv").is_file()
    assert (SURVEYS / "trials.csv").is_file()
