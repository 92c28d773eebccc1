"""The command's flags. All but ``--output`` and ``--list`` are ``analyze``'s keywords.

They have no defaults here: one that is not typed is not passed on.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .. import __version__

Add = Callable[..., argparse.Action]

DESCRIPTION = """Test whether neighbours are alike in many variables, and map where.
With no FILE, runs on the counties of Georgia."""
EXAMPLES = """examples:
  clusters and their types, from shapes, a joined table, or points:
    esda-mv tracts.gpkg --columns income rent age
    esda-mv tracts.zip --join census.xlsx --on GEOID=fips --columns income rent
    esda-mv wells.csv --xy east north --crs 27700 --columns depth nitrate
  what an agency's file holds, and which flags it needs:
    esda-mv districts.json --join census.xlsx --list
  columns from two sheets, or a sheet for each year; a sum of columns, as a share:
    esda-mv districts.json --join census.xlsx --sheet Income Health --columns pay sick
    esda-mv districts.json --join ages.xls --sheet '20??' --time year \\
      --sum old=65-74 75+ --columns old --per Total
  a table for older boundaries:
    esda-mv new.gpkg --join old.csv --crosswalk old.gpkg --columns deaths --per people
  five types, and eight connected regions:
    esda-mv tracts.gpkg --columns income rent age --types 5 --regions 8
  a pattern within states, in rates from populations large and small:
    esda-mv counties.gpkg --columns flu asthma --strata state --population people
  the same for counts, which are first divided by the population:
    esda-mv counties.gpkg --columns flu_cases asthma_cases --per people
  a pattern beyond what income and age explain:
    esda-mv counties.gpkg --columns flu asthma --covariates income age
  which clusters of survey estimates are firm, given their margins of error:
    esda-mv tracts.gpkg --columns EP_POV EP_UNEMP --margins MP_POV MP_UNEMP
  with more power on most maps, and for units unlike their neighbours too:
    esda-mv tracts.gpkg --columns income rent age --multiscale
  change over time, from a table with a row for each unit and year:
    esda-mv zones.gpkg --join panel.csv --on zone --time year --columns price sales
  some rows of a table, a file for each year, or a column for each year:
    esda-mv zones.gpkg --join rates.csv --on id=GEOID --where sex=T --columns rate
    esda-mv zones.gpkg --join 'deaths_20??.txt' --on zone --time year --columns rate
    esda-mv zones.gpkg --join years.tsv.gz --on zone=geo --wide rate --columns rate
  age profiles, from a column for each age band:
    esda-mv zones.gpkg --join ages.csv --wide people --columns people --per Total
  filling gaps in prices, and counts that were suppressed from 1 to 9:
    esda-mv zones.gpkg --fill price --log --columns income rooms
    esda-mv counties.gpkg --fill deaths --exposure births --bounds 1 9 --columns poor
    esda-mv counties.gpkg --join 'deaths_20??.txt' --on id=FIPS --time year \\
      --fill deaths --exposure people --bounds 0 9 --clusters
  by how much deaths differ with poverty, allowing for age and location:
    esda-mv counties.gpkg --fill deaths --exposure people --columns poor old \\
      --effects poor

Each run writes maps, a GeoPackage of results and NAME_report.html.
"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Give the parser every flag, in the groups that the help shows."""
    _general(parser.add_argument)
    _reading(parser.add_argument_group("reading files").add_argument)
    _boundaries(parser.add_argument_group("boundaries that changed").add_argument)
    _clusters(parser.add_argument_group("finding and describing clusters").add_argument)
    _filling(parser.add_argument_group("filling gaps").add_argument)
    _effects(parser.add_argument_group("by how much").add_argument)


def _general(add: Add) -> None:
    add(
        "file",
        metavar="FILE",
        type=Path,
        nargs="?",
        default=None,
        action="store",
        help="shapes, or a CSV, Excel or Parquet table with coordinates; may be zipped",
    )
    add("--columns", metavar="NAME", nargs="+", help="the variables; needed with FILE")
    add(
        "--categories",
        metavar="NAME",
        nargs="+",
        help="variables to treat as categories, such as numeric codes",
    )
    add(
        "--weights",
        metavar="queen|rook|knn:K|FILE",
        help="FILE is GAL, GWT, KWT or SWM; default: queen for polygons, knn:6 "
        "otherwise",
    )
    add("--id", metavar="NAME", help="the column that holds the ids of a weights file")
    add(
        "--missing",
        choices=["keep", "drop", "raise"],
        help="default: keep; MPSA uses all rows, the rest complete ones",
    )
    add("--correction", choices=["fdr", "bonferroni"], help="for labels and maps")
    add("--permutations", metavar="N", type=int, help="default: 999")
    add("--seed", metavar="N", type=int, help="default: 0")
    add("--jobs", metavar="N", type=int, help="default: all cores")
    add("--output", metavar="DIR", type=Path, help="default: esda_mv_output")
    add("--version", action="version", version=f"esda-mv {__version__}")


def _reading(add: Add) -> None:
    add(
        "--join",
        metavar="TABLE",
        type=Path,
        nargs="+",
        help="tables to add to the shapes; with --time, a pattern such as "
        "'deaths_20??.txt' is one file for each period",
    )
    add(
        "--on",
        metavar="KEY[=KEY]",
        action="append",
        help="the column of keys, in FILE and in TABLE, if it is not found by its "
        "values; A+B is a key of two columns; once, or once for each table",
    )
    add(
        "--list",
        action="store_true",
        help="show the sheets, columns, periods and key that are read, and stop",
    )
    add(
        "--where",
        metavar="NAME=VALUE",
        action="append",
        help="keep these rows; also NAME=A,B, 'NAME!=VALUE' and year=2010..2020; "
        "may be repeated",
    )
    add(
        "--wide",
        metavar="NAME",
        nargs="?",
        const=True,
        help="periods or ages run across the columns, as in rate_2020 or 0-4; if the "
        "headers do not name the variable, NAME does",
    )
    add(
        "--sum",
        dest="sums",
        metavar=("NAME=PART", "PART"),
        nargs="+",
        action="append",
        help="a new column that adds up others; A..B is those two and all between "
        "them; may be repeated",
    )
    add("--absent", choices=["zero"], help="a shape that has no row has counts of zero")
    add(
        "--label",
        metavar="NAME=WORDS",
        nargs="+",
        help="what the maps and the report call a column",
    )
    add("--xy", metavar=("X", "Y"), nargs=2, help="the columns of coordinates")
    add("--geometry", metavar="NAME", help="the column of WKT, if there are several")
    add(
        "--sheet",
        metavar="NAME",
        nargs="+",
        help="a workbook's sheet; several, or a pattern such as '20??', are more "
        "columns or, with --time, periods",
    )
    add("--header-row", metavar="N", type=int, help="the row of the column names")
    add("--decimal", metavar="MARK", help=". or , if 1,234 could be read either way")
    add("--layer", metavar="NAME", help="the layer, in a file that has several")
    add("--encoding", metavar="NAME", help="such as cp1252, if the file does not say")
    add("--crs", metavar="CRS", help="such as 4326, if the file does not say")
    add(
        "--na-values",
        metavar="VALUE",
        nargs="+",
        type=str.strip,
        help="codes that stand for a gap, or notes that make one, such as Unreliable",
    )
    add(
        "--zero-values",
        metavar="VALUE",
        nargs="+",
        type=str.strip,
        help="symbols that stand for zero, such as - if no total or legend shows it",
    )
    add("--keep-codes", action="store_true", help="read -999 and its like as numbers")
    add(
        "--open-ends",
        choices=["bound", "gap"],
        help="what a variable's '250,000+' or '<5' becomes; default: bound",
    )


def _boundaries(add: Add) -> None:
    add(
        "--crosswalk",
        metavar="FILE",
        type=Path,
        action="append",
        help="the shapes that the table was made for, or a table of its codes or "
        "names and the shapes' (columns old,new), or one of each in two flags; "
        "merged areas add their counts and "
        "average their rates by --population; the shapes of a split area are joined",
    )
    add("--counts", metavar="NAME", nargs="+", help="columns to add up, if in doubt")
    add("--rates", metavar="NAME", nargs="+", help="columns to average, if in doubt")


def _clusters(add: Add) -> None:
    add(
        "--types",
        metavar="auto|N",
        type=partial(_count_or, "auto"),
        help="how many kinds of cluster to name; 0 for none; default: auto",
    )
    add(
        "--regions",
        metavar="N|max",
        type=partial(_count_or, "max"),
        help="also cut the map into N regions, or the most that reach --min-size",
    )
    add("--min-size", metavar="N", type=_number, help="the least size of a region")
    add(
        "--size",
        metavar="NAME",
        help="what is added up, as people; default: units",
    )
    add("--strata", metavar="NAME", help="test within the groups of this column")
    add("--population", metavar="NAME", help="allow for the noise of small populations")
    add(
        "--per",
        metavar="NAME",
        help="divide --columns by this column, which also serves as --population",
    )
    add(
        "--covariates", metavar="NAME", nargs="+", help="test what these do not explain"
    )
    add(
        "--margins",
        metavar="NAME",
        nargs="+",
        help="the margin of error of each of --columns, or 0; finds the firm clusters",
    )
    add("--margin-level", metavar="P", type=float, help="default: 0.9, as in the ACS")
    add("--multiscale", action="store_true", help="also finds units unlike neighbours")
    add(
        "--max-permutations",
        metavar="N",
        type=int,
        help="draw up to N for extreme units, as --correction needs on a large map",
    )
    add(
        "--time",
        metavar="NAME",
        help="the column of periods or age bands in a long table",
    )
    add("--name", metavar="NAME", help="the column that names the units in the report")
    add("--title", metavar="TEXT", help="the heading of the report")


def _filling(add: Add) -> None:
    add("--fill", metavar="NAME", help="predict this column's gaps from --columns")
    add("--clusters", action="store_true", help="also map the clusters, by 50 draws")
    add("--log", action="store_true", help="model its logarithm, as suits prices")
    add(
        "--family",
        metavar="NAME",
        help="gaussian for continuous values, poisson for counts, or binomial for "
        "shares; default: poisson, given --exposure, or bounds on whole numbers",
    )
    add("--linear", choices=["auto", "all", "none"], help="linear terms; default: auto")
    add("--exposure", metavar="NAME", help="population, expected count or trials")
    add(
        "--bounds",
        metavar=("LOW", "HIGH"),
        type=float,
        nargs=2,
        help="the range that the gaps are known to lie in, ends included",
    )
    add(
        "--smoothness",
        metavar="1|1.5|2|auto",
        type=_smoothness,
        help="of the spatial effect; default: 1, or auto with --clusters",
    )


def _effects(add: Add) -> None:
    add(
        "--effects",
        metavar="NAME",
        nargs="*",
        help="the effects of --columns on --fill, which then needs no gaps, or of "
        "--covariates on --columns; NAME picks some, and all are still allowed for",
    )


def _smoothness(word: str) -> float | str:
    return "auto" if word.lower() == "auto" else _number(word)


def _count_or(other: str, word: str) -> int | str:
    if word.lower() != other and not word.isdecimal():
        raise argparse.ArgumentTypeError(
            f"give {other} or a whole number, not {word!r}"
        )
    return int(word) if word.isdecimal() else other


def _number(word: str) -> float:
    try:
        return int(word) if word.isdecimal() else float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a plain number, not {word!r}") from None
