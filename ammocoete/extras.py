"""The packages that only some commands need."""

import sys
from importlib import metadata
from importlib.util import find_spec

from ammocoete.errors import InputError


def require(extra: str, purpose: str, *modules: str) -> None:
    """Refuse to go on without `modules`, and give a command that installs them from any folder.

    It names the packages themselves. `ammocoete[extra]` could fetch a stranger's package of our name.
    """
    if all(map(find_spec, modules)):
        return
    needs = [line.partition(";") for line in metadata.requires("ammocoete") or ()]
    packages = [f'"{need.strip()}"' for need, _, when in needs if extra in when]
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    raise InputError(
        f"{purpose} needs more packages. To install them: {python} -m pip install {' '.join(packages)}"
    )
