"""Reading users' tables: declared columns, and the one reader of CSV files and workbooks."""
