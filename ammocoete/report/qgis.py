"""Styles that QGIS applies when it opens our GeoPackage, as its own XML (QML)."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from ammocoete.report.field_names import field_name
from ammocoete.report.rounding import rounded, two_digits

# Viridis, as on our maps: darker is more.
_RAMP = ("222,216,20", "94,201,98", "33,145,140", "59,82,139", "68,1,84")
_GREY = "170,170,170"
_INK = "34,34,34"
_RED = "215,25,28"
_BLANK_ROW: dict[str, object] = {"f_table_catalog": "", "f_table_schema": "", "styleSLD": ""}
_BLANK_ROW |= {"f_geometry_column": "geom", "owner": "", "ui": ""}

# What a layer can be coloured by: its name, and a field or an expression. The first that a table
# can give is the default.
_THEMES = (
    ("Transformers per km", ["transformers_per_km"]),
    ("Larvae per m² of bed", ["bed_density_per_m2"]),
    ("Small larvae's WUA per m² of bed", ["wua_small_m2", "bed_m2"]),
    ("Spawners' WUA per m² of bed", ["wua_spawner_m2", "bed_m2"]),
)


class _Rule(NamedTuple):
    """One entry of a legend. A feature is drawn by the first rule whose `test` it meets."""

    label: str
    test: str
    rgb: str
    size_mm: float
    look: str = "solid"  # a line's dashes, or a point's shape


_IS_DRY = """"water_kind" ~ 'intermittent|ephemeral' AND "bed_m2" = 0"""
# Water that holds no larvae, whatever its bed. Each rule needs its field.
_KINDS_OF_WATER = (
    ("access", _Rule("cut off from spawners", '"access" = 0', "155,27,48", 0.5, "dash")),
    ("lake", _Rule("lake", '"lake" AND "bed_m2" = 0', "158,202,235", 1.6)),
    ("water_kind", _Rule("tidal", """"water_kind" LIKE '%tidal%' AND "bed_m2" = 0""", "204,121,167", 1.0, "dash dot")),
    ("water_kind", _Rule("dry at times", _IS_DRY, "166,124,62", 0.45, "dot")),
    ("bed_m2", _Rule("other water with no habitat", '"bed_m2" = 0', "110,110,110", 0.35, "dash dot dot")),
)  # fmt: skip
_POINTS = {
    "barriers": (
        _Rule("barrier", '"passability" = 0', _RED, 4, "diamond"),
        _Rule("barrier that leaks", '"passability" < 1', "230,159,0", 4, "diamond"),
        _Rule("passable", "TRUE", _GREY, 3, "diamond"),
    ),
    "mouths": (
        _Rule("mouth", '"is_mouth"', _INK, 5.5, "triangle"),
        _Rule("dead end", "TRUE", _INK, 2.2, "square"),
    ),
    "surveys": (
        _Rule("survey", '"is_matched"', "0,114,178", 3.2, "circle"),
        _Rule("survey, not matched", "TRUE", "213,94,0", 3.6, "star"),
    ),
    "warnings": (_Rule("warning, by its number", "TRUE", "168,32,122", 2.4, "circle"),),
    "choices": (
        _Rule("build or repair", """"action" IN ('build', 'repair')""", "240,228,66", 4, "circle"),
        _Rule("remove or ease", "TRUE", "0,158,115", 5, "star"),
    ),
}
_LABELS = {"barriers": "name", "warnings": "number", "choices": "name"}


def style_rows(frame: pd.DataFrame, layer: str) -> list[dict[str, object]]:
    """Return a layer's rows of the `layer_styles` table. The first is its default."""
    if layer in _POINTS:
        styles = {layer.title(): _qml(frame, _POINTS[layer], "marker", _LABELS.get(layer, ""))}
    else:
        symbol = "fill" if layer == "channels" else "line"
        styles = {
            title: _qml(frame, _rules_of_theme(frame, title, fields), symbol, "")
            for title, fields in _THEMES
            if set(fields) <= set(frame)
        }
    now = pd.Timestamp.now("UTC").floor("s")
    return [
        _BLANK_ROW
        | {"f_table_name": layer, "styleName": title, "description": title, "styleQML": qml}
        | {"useAsDefault": i == 0, "update_time": now}
        for i, (title, qml) in enumerate(styles.items())
    ]


def _rules_of_theme(frame: pd.DataFrame, title: str, fields: Sequence[str]) -> list[_Rule]:
    """Return a rule for each kind of water, one for zeros, and up to five quantile classes above it."""
    values = frame[fields[0]]
    expression = f'coalesce("{fields[0]}", 0)'
    if len(fields) == 2:
        values = (values / frame[fields[1]]).fillna(0)
        expression = f'coalesce("{fields[0]}" / "{fields[1]}", 0)'
    rules = [rule for field, rule in _KINDS_OF_WATER if {field, "bed_m2"} <= set(frame)]
    rules.append(_Rule(f"{title}: none", f"{expression} <= 0", _GREY, 0.4))
    positive = values[values > 0].to_numpy()
    if not len(positive):
        return rules
    tops = sorted({two_digits(top) for top in np.quantile(positive, [0.2, 0.4, 0.6, 0.8])})
    for lower, upper, rgb in zip([0, *tops], tops, _RAMP, strict=False):
        label = f"{rounded(lower)} to {rounded(upper)}"
        rules.append(_Rule(label, f"{expression} <= {upper!r}", rgb, 0.9))
    return [*rules, _Rule(f"over {rounded(tops[-1])}", "TRUE", _RAMP[len(tops)], 0.9)]


def _qml(frame: pd.DataFrame, rules: Sequence[_Rule], symbol: str, label_field: str) -> str:
    """Return a style that draws a `line`, `fill` or `marker` by these rules, with the fields' aliases."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling|Fields")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    listed = SubElement(renderer, "rules", key="all")
    symbols = SubElement(renderer, "symbols")
    for i, rule in enumerate(rules):
        # QGIS draws every rule that holds, so each leaves out those before it.
        tests = [f"NOT coalesce({earlier.test}, FALSE)" for earlier in rules[:i]]
        test = " AND ".join([*tests, f"({rule.test})"])
        SubElement(listed, "rule", key=str(i), symbol=str(i), label=rule.label, filter=test)
        _add_symbol(SubElement(symbols, "symbol", name=str(i), type=symbol, alpha="1"), rule)

    aliases = SubElement(root, "aliases")
    for field in frame.columns:
        if known := field_name(field):
            SubElement(aliases, "alias", field=field, name=known.alias)
    if label_field:
        root.set("labelsEnabled", "1")
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        font = {"fontSize": "9", "fontWeight": "75", "textColor": f"{rules[0].rgb},255"}
        if label_field == "name":
            font["textColor"] = f"{_INK},255"
        text = SubElement(settings, "text-style", font, fieldName=label_field)
        SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.8")
        SubElement(settings, "placement", placement="0", dist="1.5")
    return tostring(root, encoding="unicode")


def _add_symbol(shape: Element, rule: _Rule) -> None:
    kind = shape.attrib["type"]
    colour = f"{rule.rgb},255"
    size = str(rule.size_mm)
    if kind == "line":
        options = {"line_color": colour, "line_width": size, "line_style": rule.look}
        options["capstyle"] = "round" if rule.look == "solid" else "flat"
    elif kind == "fill":
        options = {"color": colour, "outline_color": colour}
    else:
        options = {"color": colour, "outline_color": "255,255,255,255", "name": rule.look}
        options |= {"size": size, "angle": "180" if rule.look == "triangle" else "0"}
    paint = SubElement(shape, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
    table = SubElement(paint, "Option", type="Map")
    for name, value in options.items():
        SubElement(table, "Option", name=name, value=value, type="QString")
