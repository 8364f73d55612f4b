"""The largest inputs that are accepted. They are well above real use, and more is refused at once."""

MAX_SEGMENTS = 2_000_000
MAX_ROWS = 5_000_000
MAX_YEARS = 1_000
MAX_RUNS = 1_000_000
MAX_FORECAST_VALUES = 400_000_000  # draws × years × segments
MAX_HATCH = 1e12
MAX_TABLE_BYTES = 1 << 30  # a text table, or a workbook once unpacked
MAX_ARCHIVE_BYTES = 20 << 30  # a zipped GIS download once unpacked
MAX_SHEET_CELLS = 30_000_000
