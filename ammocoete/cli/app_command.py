"""`ammocoete app`."""

import threading
import warnings
import webbrowser
from typing import Annotated

import typer

from ammocoete.cli.options import grouped, option
from ammocoete.cli.river import River
from ammocoete.cli.terminal import progress, say
from ammocoete.core.errors import require_extra


@grouped
def app(
    river: River,
    biology: Annotated[
        str | None,
        option("--biology", "field|thesis", "The rates.  [default: field on your own river]"),
    ] = None,
    port: Annotated[
        int | None,
        option("--port", "N", "The port on this machine.  [default: 8765, or a free one]"),
    ] = None,
    browser: Annotated[
        bool, typer.Option("--open/--no-open", help="Open the page in your browser.")
    ] = True,
) -> None:
    """Try plans on a map, in your browser. It needs no internet.

    With no STREAMS it starts on a made-up river, and you can open your own files from the page.
    """
    require_extra("app", "The app", "solara", "altair")
    warnings.filterwarnings("ignore", module="solara.validate_hooks")  # about Mesa 3.3's own code
    from ammocoete.app import background, outcomes, page, server
    from ammocoete.app.rivers import examples, river_of
    from ammocoete.app.session import RIVERS, Session, offer

    settings = river.parameters(biology=biology)
    own = None
    if river != River() or settings:
        own = river_of(river.open(examples=("synthetic",)), settings)
    offer(own)

    def announce(address: str) -> None:
        say(f"The app is at {address} (Ctrl+C stops it)")
        if browser:
            webbrowser.open(address)

    with server.listen(port) as listener:
        with progress("Starting (the first time also compiles)", None):
            background.worker()
            Session(RIVERS)  # so that a fault in the river is shown here
            trial = Session(examples()[:1])
            outcomes.outcome_of(trial.plans, None, threading.Event())
            for biology in ("thesis", "field"):
                trial.set_biology(biology)
                trial.treat_all()
                trial.run.step()
        server.serve(page, listener, announce)
