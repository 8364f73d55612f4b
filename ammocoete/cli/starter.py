"""`ammocoete init` and `ammocoete parameters`: what a new user starts from."""

from pathlib import Path
from typing import Annotated

from ammocoete.cli.options import option
from ammocoete.cli.terminal import Out, say
from ammocoete.errors import InputError, listing


def init(
    out: Out = Path(),
    examples: Annotated[
        bool, option("--examples", None, "Also the lessons, example scripts and survey templates.")
    ] = False,
) -> None:
    """Write starter files, with made-up numbers."""
    from ammocoete.io.examples import DATA

    starters = {out / file.name: file for file in sorted((DATA / "starter").iterdir())}
    copies = starters | (_examples(out) if examples else {})
    there = [target for target in copies if target.exists()]
    if there and not examples:
        raise InputError(
            f"{out}: {listing(file.name for file in there)} would be replaced. Choose another folder with --out."
        )
    for target, source in copies.items():
        if target not in there:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
    if written := [file for file in starters if file not in there]:
        say(f"Wrote {listing(written)}. Their numbers are made up: put in your own.")
    if there:
        say(f"These were there already, and are left as they are: {listing(there, 5)}.")
    if examples:
        say(f"The lessons are in {out / 'lessons'}. Open them in Jupyter or VS Code.")
        say(
            f"The scripts are in {out / 'scripts'}, and the survey templates in {out / 'templates'}."
        )
    say(f"Then: ammocoete run {out / 'channel.csv'} --rules network")


def _examples(out: Path) -> dict[Path, Path]:
    """Each copy to make, and its source."""
    from ammocoete.io.examples import ADULTS, SURVEY_EXAMPLES, SURVEYS, lessons_and_scripts

    home = lessons_and_scripts()
    copies = {out / "lessons" / file.name: file for file in home.glob("lessons/*.ipynb")}
    copies |= {out / "scripts" / file.name: file for file in home.glob("*.py")}
    copies |= {out / "templates" / "adults" / file.name: file for file in ADULTS.glob("*.csv")}
    for name, _ in SURVEY_EXAMPLES.values():
        for file in (
            (SURVEYS / name).glob("*.csv") if (SURVEYS / name).is_dir() else [SURVEYS / name]
        ):
            copies[out / "templates" / file.relative_to(SURVEYS)] = file
    return dict(sorted(copies.items()))


def parameters() -> None:
    """List every parameter, with its default, unit and meaning."""
    import pandas as pd

    from ammocoete.cli.terminal import show_table
    from ammocoete.sim.parameters import Parameters

    table = pd.DataFrame(Parameters.described())
    show_table(table.rename(columns=str.title), most=len(table))
