"""The section on the regions of the whole map."""

from ..grouping.result import Grouping
from ..inputs.messages import counted
from ..plotting.labels import Labelled, relabelled
from .page import Block, Picture, Section, SwatchList
from .profiles import profile_table
from .wording import number

MOST_LISTED = 50  # regions


def regions_section(regions: Grouping, picture: Picture, gdf: Labelled) -> Section:
    """How the map was cut, its ``picture`` and, unless they are many, each region."""
    n_outside = int((regions.labels < 0).sum())
    subject = regions._variables.subject
    in_what = f" in the {subject}" if subject else ""
    text = (
        f"The {'map' if n_outside else 'whole map'} was cut into "
        f"{counted(len(regions.names), 'connected region')} of alike units, which "
        f"account for {regions.explained:.0%} of the variation{in_what}. "
        "Regions describe the data, and are not tested."
    )
    if n_outside:
        text += (
            f" They leave out {counted(n_outside, 'unit')} with missing data or no "
            "neighbour."
        )
    if regions._size is not None:
        totals = regions.totals.astype(float)
        text += (
            f" Their sizes run from {number(totals.min())} to {number(totals.max())}."
        )
    blocks: list[Block] = [text, picture]
    if len(regions.names) <= MOST_LISTED:
        names = [
            f"Region {label}: {relabelled(name, gdf)}."
            for label, name in enumerate(regions.names)
        ]
        blocks.append(SwatchList(texts=names, colors=list(regions._colors().values())))
        blocks.append(profile_table(regions, gdf, noun="Region"))
    return Section(f"Regions{in_what}", blocks)
