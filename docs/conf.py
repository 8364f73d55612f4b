"""Sphinx's settings. To build the site: sphinx-build -W docs site"""

from sphinx.application import Sphinx

project = html_title = "ammocoete"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_copy_source = html_show_search_summary = False
highlight_language = "text"
myst_heading_anchors = 3
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseModel,Model,DataFrame,BaseException",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "code"  # the docstrings mark code with single backticks
napoleon_use_ivar = True

# The methods and properties that are public. A class's other members may change, so are left out.
_PUBLIC = """
    density mortality growth transformation restlessness spawning nursery priority published
    step run update report add_process reset_rng close year processes parameters habitat larvae result
    unique_id segment_index segment substrate age length_mm size count to_frame remove grow
    name downstream wua_m2 abundance transformers overlay plain row
"""


def _skip(app: Sphinx, owner: str, name: str, *_: object) -> bool | None:
    return True if owner != "module" and name not in _PUBLIC.split() else None


def _signature(app: Sphinx, what: str, name: str, thing: object, *_: object) -> tuple | None:
    """A result is never made by hand, and `Parameters` lists its arguments below."""
    is_made = "Args:" in (thing.__doc__ or "") and not name.endswith(".Parameters")
    return ("", None) if what == "class" and not is_made else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-signature", _signature)
