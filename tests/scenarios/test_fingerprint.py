"""A user's code has one fingerprint while it stays the same, and another once it is edited."""

import importlib
import os
import subprocess
import sys
import threading

import pytest

from ammocoete.scenarios.fingerprint import fingerprint

BIOLOGY = """
import functools
import numpy as np
import ammocoete as am
import rates.local

SEASONS = {"spring", "summer", "autumn"}
LENGTHS = np.array([100.0, 120.0])

@functools.cache
def cached():
    return 0.11

def scaled(by):
    return lambda value: by * value

halve = scaled(0.5)
third = functools.partial(np.multiply, 0.33)

class Parent(am.FieldBiology):
    floor = 0.22

    @functools.cached_property
    def ceiling(self):
        return 0.44

    @property
    def slope(self):
        return 0.55

class Mine(Parent):
    def transformation(self, length_mm, power=1.0):
        chance = halve(cached()) + third(rates.local.CHANCE) + len(SEASONS)
        return chance * (length_mm > LENGTHS[1]) ** power
"""
EDITS = {
    "a method's body": ("length_mm > LENGTHS", "length_mm < LENGTHS"),
    "a default argument": ("power=1.0", "power=2.0"),
    "a cached function": ("0.11", "0.12"),
    "a closure": ("scaled(0.5)", "scaled(0.6)"),
    "a partial function": ("0.33", "0.34"),
    "a parent's attribute": ("0.22", "0.23"),
    "a cached property": ("0.44", "0.45"),
    "a property": ("0.55", "0.56"),
    "an array": ("120.0", "130.0"),
    "a set": ('"autumn"', '"autumn", "winter"'),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Give a function that writes a user's files, imports them afresh, and returns their biology."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "rates").mkdir()
    (tmp_path / "rates/__init__.py").touch()

    def forget():
        for name in ("users_biology", "rates", "rates.local"):
            sys.modules.pop(name, None)

    def load(source=BIOLOGY, chance=0.1):
        (tmp_path / "users_biology.py").write_text(source)
        (tmp_path / "rates/local.py").write_text(f"CHANCE = {chance}")
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("users_biology").Mine()

    yield load
    forget()


@pytest.mark.parametrize("what", EDITS)
def test_an_edit_changes_it(load, what):
    old, new = EDITS[what]
    assert BIOLOGY.count(old) == 1
    before = fingerprint(load())
    assert fingerprint(load()) == before
    assert fingerprint(load(BIOLOGY.replace(old, new))) != before


def test_a_constant_in_a_submodule_counts(load):
    assert fingerprint(load(chance=0.1)) != fingerprint(load(chance=0.2))


def test_comments_and_blank_lines_do_not_count(load):
    assert fingerprint(load()) == fingerprint(load("# A comment\n\n" + BIOLOGY))


@pytest.mark.slow
def test_it_is_the_same_in_every_process(load, tmp_path):
    here = fingerprint(load())
    program = (
        "from users_biology import Mine\n"
        "from ammocoete.scenarios.fingerprint import fingerprint\n"
        "print(fingerprint(Mine()))"
    )
    for seed in ("1", "2"):  # which orders sets differently
        environment = os.environ | {"PYTHONHASHSEED": seed}
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", program], cwd=tmp_path, env=environment, text=True
        )
        assert printed.strip() == here


def test_what_cannot_be_pickled_is_never_taken_for_the_same():
    lock = threading.Lock()

    def process(model):
        return lock.locked()

    assert fingerprint(process) != fingerprint(process)
