"""`ammocoete app`."""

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
    """Open a river on a live map in your browser. It needs no internet.

    With no STREAMS it starts on Salem Creek, and you can open your own files from the page.
    """
    require_extra("app", "The app", "solara", "altair")
    from ammocoete.app import band, page, server
    from ammocoete.app.rivers import examples, river_of
    from ammocoete.app.session import RIVERS, Session, offer

    settings = river.parameters(biology=biology)
    own = None
    if river != River() or settings:
        own = river_of(river.open(examples=("salem",)), settings)
    offer(own)

    def announce(address: str) -> None:
        say(f"The app is at {address} (Ctrl+C stops it)")
        if browser:
            webbrowser.open(address)

    with server.listen(port) as listener:
        with progress("Starting (the first time also compiles)", None):
            band.worker()
            Session(RIVERS)  # so that a fault in the river is shown here
            trial = Session(examples()[:1])
            for biology in ("thesis", "field"):
                trial.set_biology(biology)
                trial.treat_all()
                trial.run.step()
        server.serve(page, listener, announce)
