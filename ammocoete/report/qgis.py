"""Styles that QGIS applies when it opens our GeoPackage."""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

# Viridis, as on our maps: darker is more.
_RAMP = ("253,231,37", "94,201,98", "33,145,140", "59,82,139", "68,1,84")
_NONE = "190,190,190"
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


def style_rows(frame: pd.DataFrame, layer: str, symbol: str) -> list[dict[str, object]]:
    """Return rows of the `layer_styles` table, for a layer that is drawn with `line` or `fill` symbols."""
    rows: list[dict[str, object]] = []
    for title, fields in _THEMES:
        if not set(fields) <= set(frame):
            continue
        values = frame[fields[0]]
        expression = fields[0]
        if len(fields) == 2:
            values = (values / frame[fields[1]]).fillna(0)
            expression = f'coalesce("{fields[0]}" / "{fields[1]}", 0)'
        row = _BLANK_ROW | {"f_table_name": layer, "styleName": title, "description": title}
        row["styleQML"] = _graduated(expression, values.to_numpy(), symbol)
        rows.append(
            row | {"useAsDefault": not rows, "update_time": pd.Timestamp.now("UTC").floor("s")}
        )
    return rows


def _graduated(expression: str, values: np.ndarray, symbol: str) -> str:
    """Return a QGIS style (QML) with one class for zeros, and up to five quantile classes above it."""
    positive = values[values > 0]
    if len(positive):
        tops = np.unique(np.quantile(positive, np.linspace(0.2, 1, 5)))
    else:
        tops = positive
    edges = [0.0, 0.0, *(float(top) * (1 + 1e-9) for top in tops)]
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    kind = {"type": "graduatedSymbol", "graduatedMethod": "GraduatedColor"}
    renderer = SubElement(root, "renderer-v2", kind, attr=expression)
    ranges = SubElement(renderer, "ranges")
    symbols = SubElement(renderer, "symbols")
    for i, (lower, upper, rgb) in enumerate(zip(edges, edges[1:], (_NONE, *_RAMP), strict=False)):
        label = f"{lower:.3g} – {upper:.3g}" if i else "none"
        bounds = {"lower": repr(lower), "upper": repr(upper)}
        SubElement(ranges, "range", bounds, symbol=str(i), label=label, render="true")
        shape = SubElement(symbols, "symbol", name=str(i), type=symbol, alpha="1")
        paint = SubElement(shape, "layer", {"class": f"Simple{symbol.title()}", "enabled": "1"})
        if symbol == "line":
            options = {
                "line_color": f"{rgb},255",
                "line_width": "0.8" if i else "0.3",
                "capstyle": "round",
            }
        else:
            options = {"color": f"{rgb},255", "outline_color": f"{rgb},255"}
        table = SubElement(paint, "Option", type="Map")
        for name, value in options.items():
            SubElement(table, "Option", name=name, value=value, type="QString")
    return tostring(root, encoding="unicode")
