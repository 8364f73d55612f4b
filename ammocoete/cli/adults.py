"""`ammocoete adults`."""

import typer

app = typer.Typer(help="Estimate spawning runs from trap records.", no_args_is_help=True)
