"""The command line: flags, and thin commands over the library.

Heavy imports stay inside the commands, so that `ammocoete --help` is quick.
"""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from ammocoete._version import __version__
from ammocoete.cli import (
    adults,
    app_command,
    barriers,
    flow,
    forecast,
    lake,
    reference,
    run,
    studies,
    survey,
)
from ammocoete.cli.failures import Commands
from ammocoete.cli.help_pages import ByQuestion, WithGroupedOptions
from ammocoete.cli.terminal import say

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


app = typer.Typer(
    cls=ByQuestion,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        say(f"ammocoete {__version__}")
        raise typer.Exit


@app.callback()
def _ammocoete(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How larval sea lampreys use stream habitat. Start with: ammocoete forecast synthetic"""


for command in (
    run.run,
    forecast.forecast,
    barriers.barriers,
    lake.lake,
    flow.flow,
    run.habitat,
    studies.compare,
    studies.sensitivity,
    studies.calibrate,
    reference.init,
    reference.parameters,
    app_command.app,
    reference.validate,
):
    app.command()(command)
app.add_typer(survey.app, name="survey", cls=Commands)
app.add_typer(adults.app, name="adults", cls=Commands)
for group in (app, survey.app, adults.app):
    for registered in group.registered_commands:
        registered.cls = WithGroupedOptions


def main() -> None:
    """Run the `ammocoete` command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe may lack a letter such as ²
            stream.reconfigure(errors="replace")
    # Importing makes a great many objects and no garbage, so searching them for it wastes time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app()
