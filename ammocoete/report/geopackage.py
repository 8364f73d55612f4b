"""Writing layers as a GeoPackage, with styles for QGIS and a description of each field."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio

from ammocoete.report.field_names import field_name, in_order_of_interest
from ammocoete.report.qgis import style_rows

# The standard's own place for fields' aliases and descriptions, which GDAL and QGIS read.
_SCHEMA_EXTENSION = """
CREATE TABLE gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name), CONSTRAINT gdc_tn UNIQUE (table_name, name)
);
CREATE TABLE gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT,
    min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value)
);
INSERT INTO gpkg_extensions
SELECT name, NULL, 'gpkg_schema', 'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
FROM sqlite_master WHERE type = 'table' AND name LIKE 'gpkg_data_column%';
"""


def write_geopackage(layers: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a new GeoPackage of these layers."""
    for name, frame in layers.items():
        if name in ("segments", "channels"):
            frame = frame[in_order_of_interest(list(frame.columns))]
        frame.to_file(path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})
    if styles := [row for name, frame in layers.items() for row in style_rows(frame, name)]:
        table = pd.DataFrame(styles)
        pyogrio.write_dataframe(table, path, layer="layer_styles", layer_options={"FID": "id"})

    described = [
        (name, field, known.alias, known.alias, known.description)
        for name, frame in layers.items()
        for field in frame.columns
        if (known := field_name(field))
    ]
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_SCHEMA_EXTENSION)
        insert = "INSERT INTO gpkg_data_columns VALUES (?, ?, ?, ?, ?, NULL, NULL)"
        database.executemany(insert, described)
