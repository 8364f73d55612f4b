"""Reading cells, rasters, curves and gauges. Only `rasters` needs the `raster` extra."""
