"""Write docs/parameters.md from the declarations: python scripts/write_parameters_page.py"""

from pathlib import Path

import ammocoete as am

PAGE = Path(__file__).parents[1] / "docs" / "parameters.md"
LEAD = """# Parameters

Set any of these with `--set NAME=VALUE`, in a scenario file, or as a keyword of `StreamModel`.
Lists and tables are written as in TOML (`--set "barriers={12 = 0.5}"`), and `none` unsets a value.
[The model](model.md) has the equations. `ammocoete parameters` prints this table.

| Name | Default | Unit | Meaning |
|---|---|---|---|
"""


def text() -> str:
    row = "| `{name}` | {default} | {unit} | {meaning} |\n"
    return LEAD + "".join(row.format(**cells) for cells in am.Parameters.described())


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
