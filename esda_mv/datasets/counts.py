"""Counts of rare events, with the populations at risk."""

import geopandas

from .installed import example_path


def load_sids() -> geopandas.GeoDataFrame:
    """Load sudden infant deaths in the 100 counties of North Carolina, 1974 to 1978.

    From Cressie (1993), Statistics for Spatial Data, 386-389.

    Returns
    -------
    GeoDataFrame
        The numbers of ``deaths`` and ``births``, the share of births that were
        ``nonwhite``, and polygons in metres. The index is the county's name.

    Examples
    --------
    >>> from esda_mv.datasets import load_sids
    >>> int(load_sids()["deaths"].sum())
    667
    """
    file = geopandas.read_file(example_path("sids2", "sids2.shp"))
    columns = {"deaths": file["SID74"], "births": file["BIR74"]}
    columns["nonwhite"] = file["NWBIR74"] / file["BIR74"]
    shapes = file.geometry.set_crs(4269).to_crs(32119)
    counties = geopandas.GeoDataFrame(columns, geometry=shapes)
    return counties.set_index(file["NAME"].rename("county"))
