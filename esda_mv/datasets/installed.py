"""The example data that come with libpysal."""

from pathlib import Path

import geopandas
import libpysal
import pandas as pd

GEORGIA_LABELS = {
    "PctRural": "% rural",
    "PctBach": "% with a degree",
    "PctEld": "% elderly",
    "PctFB": "% foreign-born",
    "PctPov": "% poor",
    "PctBlack": "% Black",
}
GEORGIA_VARIABLES = list(GEORGIA_LABELS)


def example_path(folder: str, name: str) -> Path:
    """The path of an installed example; ``libpysal.examples`` might go online."""
    path = Path(libpysal.__file__).parent / "examples" / folder / name
    if not path.exists():
        raise FileNotFoundError(
            f"This copy of libpysal lacks its example {folder}/{name}. Reinstall it "
            "with: pip install --force-reinstall libpysal"
        )
    return path


def load_georgia(*, population: bool = False) -> geopandas.GeoDataFrame:
    """Load the 159 counties of Georgia, USA, with six shares from the 1990 census.

    Returns the percentages of people who are rural (``PctRural``), hold a bachelor's
    degree (``PctBach``), are elderly (``PctEld``), foreign-born (``PctFB``), poor
    (``PctPov``) and Black (``PctBlack``), and polygons in UTM zone 16N. The index is
    the county's FIPS code.

    Parameters
    ----------
    population : bool
        Add the number of residents, as the column ``population``. It is not a
        variable: take it out of the frame, and pass it to a test as ``population=``.

    Examples
    --------
    >>> from esda_mv.datasets import load_georgia
    >>> load_georgia().shape
    (159, 7)
    >>> counties = load_georgia(population=True)
    >>> people = counties.pop("population")
    >>> int(people.sum()), counties.equals(load_georgia())
    (6478216, True)
    """
    counties = geopandas.read_file(example_path("georgia", "G_utm.shp"))
    counties = counties.set_index(counties["AreaKey"].astype(int))
    columns = list(GEORGIA_VARIABLES)
    if population:
        counties["population"] = counties["TotPop90"].astype(int)
        columns.append("population")
    return counties[[*columns, "geometry"]].set_crs(26916, allow_override=True)


def load_sids() -> geopandas.GeoDataFrame:
    """Load sudden infant deaths in the 100 counties of North Carolina, 1974 to 1978.

    From Cressie (1993), Statistics for Spatial Data, 386-389.

    Returns the numbers of ``deaths`` and ``births``, the share of births that were
    ``nonwhite``, and polygons in metres. The index is the county's name.
    """
    file = geopandas.read_file(example_path("sids2", "sids2.shp"))
    columns = {
        "deaths": file["SID74"],
        "births": file["BIR74"],
        "nonwhite": file["NWBIR74"] / file["BIR74"],
    }
    shapes = file.geometry.set_crs(4269).to_crs(32119)
    counties = geopandas.GeoDataFrame(columns, geometry=shapes)
    return counties.set_index(file["NAME"].rename("county"))


def load_us_income() -> geopandas.GeoDataFrame:
    """Load income per head in the 48 contiguous US states, from 1929 to 2009.

    Returns a column for each year, ``"1929"`` to ``"2009"``, in dollars of that year,
    and polygons in longitude and latitude. The index is the state's name. There is no
    other column, so the frame can be analysed as it is.
    """
    income = pd.read_csv(example_path("us_income", "usjoin.csv"), index_col="Name")
    states = geopandas.read_file(example_path("us_income", "us48.shp"))
    shapes = states.geometry.set_axis(states["STATE_FIPS"].astype(int))
    years = income.drop(columns="STATE_FIPS").copy()  # in one block, not one a column
    years = years.rename_axis(index="state", columns="year")
    geometry = shapes.loc[income["STATE_FIPS"]].to_numpy()
    return geopandas.GeoDataFrame(years, geometry=geometry, crs=4326)


def load_baltimore() -> geopandas.GeoDataFrame:
    """Load 211 house sales in Baltimore, Maryland, in 1978.

    From Dubin (1992), "Spatial autocorrelation and neighborhood quality", Regional
    Science and Urban Economics 22(3), 433-452.

    Returns ``PRICE``, 13 features of the house (rooms, bathrooms, age, lot size, living
    space and so on), and points on a local grid with no CRS. The index is the sale's
    number, so every column other than ``PRICE`` can serve as a feature.
    """
    sales = geopandas.read_file(example_path("baltim", "baltim.shp"))
    sales = sales.set_index(sales["STATION"].astype(int))
    return sales.drop(columns=["STATION", "X", "Y"])
