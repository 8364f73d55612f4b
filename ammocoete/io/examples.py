"""The folders of example data, under the names that a released `help()` showed users to import."""

from ammocoete.core.examples import DATA, SURVEYS

__all__ = ["DATA", "SURVEYS"]
