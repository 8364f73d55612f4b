"""`ammocoete survey`."""

import typer

app = typer.Typer(help="Estimate larvae from electrofishing surveys.", no_args_is_help=True)
