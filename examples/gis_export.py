"""Write a run's segments for QGIS, for ArcGIS and for the web."""

import ammocoete as am

result = am.StreamModel(am.example("synthetic"), rules="network", rng=1).run(years=10)
am.write_gis(result.segments, "results/gis/synthetic.gpkg", polygons=True)
am.write_gis(result.segments, "results/gis/synthetic.shp")
am.write_gis(result.segments, "results/gis/synthetic.geojson")
print(f"Wrote the {len(result.segments)} segments of the synthetic river to results/gis")
