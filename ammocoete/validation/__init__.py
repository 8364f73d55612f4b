"""Published results, recomputed."""

from __future__ import annotations

from importlib import import_module

import pandas as pd

__all__ = ["validate"]

# Each is a module here whose `checks()` yields its rows.
PAPERS = ("ferreri", "fluri_beamish", "steeves", "mullett", "adams", "field")


def validate() -> pd.DataFrame:
    """Every published figure beside ours. `status` is reproduced, fitted, differs or drifted."""
    columns = ("source", "item", "printed", "ours", "difference", "tolerance", "status", "reason")
    checks = [check for paper in PAPERS for check in import_module(f"{__name__}.{paper}").checks()]
    return pd.DataFrame([{name: getattr(check, name) for name in columns} for check in checks])
