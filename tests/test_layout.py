"""What import-linter cannot see, and what keeps docs/contributing.md true."""

import ast
import re
from pathlib import Path

import pytest

from ammocoete.core.sources import PACKAGE

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "docs/contributing.md").read_text("utf-8")
SOURCES = {
    file.relative_to(PACKAGE).as_posix(): ast.parse(file.read_text("utf-8"))
    for file in PACKAGE.rglob("*.py")
}


def files_that_name(*names):
    """Return the source files that use any of these names, as a variable, attribute or import."""
    return {
        file
        for file, tree in SOURCES.items()
        for node in ast.walk(tree)
        if any(getattr(node, field, None) in names for field in ("id", "attr", "name"))
    }


def test_only_the_top_level_imports_by_a_string():
    importers = files_that_name("import_module", "__import__", "resolve_name", "lazy_loader")
    assert importers == {"__init__.py"}


def test_attrs_is_used_only_where_tables_meet_users():
    assert files_that_name("attrs") == {"tables/table.py", "report/presentable.py"}


def test_the_guide_lists_every_folder():
    folders = {file.parent.name for file in PACKAGE.glob("*/__init__.py")}
    folders |= {file.parent.name for file in PACKAGE.glob("studies/*/__init__.py")}
    assert {folder for folder in folders if f"{folder}/`" not in GUIDE} == set()


@pytest.mark.parametrize("path", sorted(set(re.findall(r"`([\w.]+/[\w./]*)`", GUIDE))))
def test_a_path_in_the_guide_exists(path):
    homes = (ROOT, PACKAGE, PACKAGE / "studies", PACKAGE / "assessment", PACKAGE / "sim")
    assert any((home / path).exists() for home in homes)
