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
    text = (
        f"The whole map was cut into {counted(len(regions.names), 'connected region')} "
        f"of alike units, which account for {regions.explained:.0%} of the variation. "
        "Regions describe the data, and are not tested."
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
    return Section("Regions", blocks)
