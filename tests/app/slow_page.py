"""Our server, with a page whose first click outlasts Uvicorn's wait for the answer to a ping."""

import time
from functools import partial

import solara
import uvicorn

done = solara.reactive(0)


def work():
    if done.value == 0:
        time.sleep(3)
    done.value += 1


@solara.component
def Page():
    solara.Button(f"Done {done.value}", on_click=work)


if __name__ == "__main__":
    import slow_page

    from ammocoete.app.server import listen, serve

    # Uvicorn's defaults are 20 s each, and are cut here so that the test is quick.
    uvicorn.Config = partial(uvicorn.Config, ws_ping_interval=0.3, ws_ping_timeout=1)
    serve(slow_page, listen(0), print)
