"""Reading rivers from channel tables and GIS layers. Start at `reading.read_streams`."""
