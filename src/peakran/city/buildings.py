"""From a map file to prisms."""

import geopandas as gpd
import numpy as np
import pandas as pd

from peakran.city.settings import MapSettings


def load_buildings(settings: MapSettings) -> gpd.GeoDataFrame:
    """Prisms in a metric CRS, with `height_m` and `height_source`."""
    path = str(settings.file)
    raw = gpd.read_parquet(path) if path.endswith(".parquet") else gpd.read_file(path)
    raw = raw.to_crs(raw.estimate_utm_crs())
    name = settings.height_column or next(c for c in raw if c.startswith("height"))
    height = pd.to_numeric(raw[name], errors="coerce")
    columns = {
        "height_m": height.where(height > 0, settings.default_height_m),
        "height_source": np.where(height > 0, "measured", "assumed"),
    }
    buildings = gpd.GeoDataFrame(columns, geometry=raw.make_valid(method="structure"))
    buildings.attrs = {"credit": settings.credit, "summary": {"buildings": len(raw)}}
    return buildings
