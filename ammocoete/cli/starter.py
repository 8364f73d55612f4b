"""`ammocoete init` and `ammocoete parameters`: what a new user starts from."""

import json
from pathlib import Path
from typing import Annotated

from ammocoete.cli.options import option
from ammocoete.cli.terminal import Out, say
from ammocoete.errors import InputError, listing


def init(
    out: Out = Path(),
    examples: Annotated[
        bool, option("--examples", None, "Also the lessons, example scripts and templates.")
    ] = False,
) -> None:
    """Write starter files, with made-up numbers."""
    from ammocoete.io.examples import DATA

    starters = {out / file.name: file.read_bytes() for file in sorted((DATA / "starter").iterdir())}
    copies = starters | (_examples(out) if examples else {})
    there = [target for target in copies if target.exists()]
    if there and not examples:
        raise InputError(
            f"{out}: {listing(file.name for file in there)} would be replaced. Choose another folder with --out."
        )
    for target, content in copies.items():
        if target not in there:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    if written := [file for file in starters if file not in there]:
        say(f"Wrote {listing(written)}. Their numbers are made up: put in your own.")
    if there:
        say(f"These were there already, and are left as they are: {listing(there, 5)}.")
    if examples:
        say(f"The lessons are in {out / 'lessons'}. Open them in Jupyter or VS Code.")
        say(f"The scripts are in {out / 'scripts'}, and the templates in {out / 'templates'}.")
        say("Delete the column caveat from a template once it holds your own records.")
    say(f"Then: ammocoete forecast {out / 'channel.csv'}")


def _examples(out: Path) -> dict[Path, bytes]:
    """Each file to write. A template says what its numbers are in a column, which its results carry."""
    from ammocoete.io.examples import (
        ADULTS,
        DATA,
        EXAMPLES,
        SURVEY_EXAMPLES,
        SURVEYS,
        lessons_and_scripts,
    )

    home, templates = lessons_and_scripts(), out / "templates"
    sources = {out / "lessons" / file.name: file for file in home.glob("lessons/*.ipynb")}
    sources |= {out / "scripts" / file.name: file for file in home.glob("*.py")}
    sources |= {templates / "adults" / file.name: file for file in ADULTS.glob("*.csv")}
    sources |= {templates / name: DATA / name for name in ("lake.csv", "reach.csv")}
    copies = {target: source.read_bytes() for target, source in sources.items()}
    river = json.loads((DATA / "synthetic.geojson").read_bytes())
    for line in river["features"]:
        line["properties"]["caveat"] = EXAMPLES["synthetic"][1]
    copies[templates / "river.geojson"] = json.dumps(river).encode()
    for name, caveat in SURVEY_EXAMPLES.values():
        example = SURVEYS / name
        for file in example.glob("*.csv") if example.is_dir() else [example]:
            _, header, *rows = file.read_text("utf-8").splitlines()
            lines = [f"{header},caveat", *(f'{row},"{caveat}"' for row in rows), ""]
            copies[templates / file.relative_to(SURVEYS)] = "\n".join(lines).encode()
    return dict(sorted(copies.items()))


def parameters() -> None:
    """List every parameter, with its default, unit and meaning."""
    import pandas as pd

    from ammocoete.cli.terminal import show_table
    from ammocoete.sim.parameters import Parameters

    table = pd.DataFrame(Parameters.described())
    show_table(table.rename(columns=str.title), most=len(table))
