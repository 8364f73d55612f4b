"""How larval sea lampreys use stream habitat.

>>> import ammocoete as am
>>> result = am.StreamModel(am.example("salem"), engine="cohort").run(years=20)
>>> print(f"{result.row['hsi']:.2f}")
0.27
"""

import lazy_loader

from ammocoete.core import sources  # noqa: F401  It must see the files before any is loaded.

# The names in __init__.pyi load on first use, so that `ammocoete --help` does not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
