"""The effects on a column that has no gaps to fill."""

import pandas as pd

from ...inputs.messages import period_text, warn, without_effect
from ...plotting.labels import label_of
from ...report.downloads import side_by_side
from ...report.outlines import Outlines
from ...report.page import Page
from ...report.places import unit_names
from ...report.unit_map import UnitMap, ValueView
from ...report.wording import in_readable_units
from .base import Findings
from .filling import Filling


class OnlyEffects(Filling):
    """The study that ``fill`` and ``effects`` ask for, if every value is known.

    Its page has the map of the inputs, to which the effects are then added.
    """

    geopackage_ending = "effects.gpkg"

    def _findings(self) -> Findings:
        for name in ("smoothness", "linear"):
            if getattr(self.choices, name):
                warn(without_effect(name, "there are no gaps to fill"))
        gdf = self.named_shapes
        target = label_of(self.target.y.name, gdf)
        page = Page(
            title=f"What goes with {target}, and by how much",
            lead=[],
            map=UnitMap(
                outlines=Outlines(gdf.geometry),
                names=unit_names(gdf, self.name_column),
                views=self._views(),
            ),
            answers=[],
            read=[],
            warnings=[],
            sections=[],
            call="",
            seed=self.choices.seed,
            papers=[],
            labelled=gdf,
        )
        columns = pd.DataFrame(index=self.target.y.index)
        return Findings(
            results={}, paragraphs=[], page=page, columns=columns, pictures={}
        )

    def _described_rows(self) -> pd.DataFrame:
        return side_by_side([super()._described_rows(), self.target.y.to_frame()])

    def _views(self) -> list[ValueView]:
        """The target, as a rate if it has an exposure, and then the features."""
        target = self.target
        name = label_of(target.y.name, self.shapes)
        values = target.y.astype(float)
        if target.exposure is not None:
            values = (values / target.exposure).where(target.rows)
            name += f" per {label_of(target.exposure.name, self.shapes)}"
            name, factor = in_readable_units(name, values.mean())
            values *= factor
        features = target.features.rename(columns=lambda c: label_of(c, self.shapes))
        table = pd.concat([values.rename(name), features], axis=1)
        when = ""
        if self.table:
            period, table = list(self.table.by_period(table).items())[-1]
            when = f" in {period_text(period)}"
        return [ValueView(f"{label}{when}", column) for label, column in table.items()]
