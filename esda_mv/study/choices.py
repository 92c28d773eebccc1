"""All that the user chose for a study, and the checks that need no data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..inputs.arguments import check_flag, check_integer, check_real
from ..inputs.messages import option
from ..io.options import ReadOptions, switched_on
from ..io.uses import Uses

EXACT = "0"  # stands in the list of margins for a variable that has none
_MOST_PERMUTATIONS = 10**8
_SWITCHES = ("multiscale", "clusters", "log")
# A choice that would have no effect is an error. These say where each has one.
_ONLY_WITH_FILL = (
    "exposure",
    "bounds",
    "log",
    "family",
    "linear",
    "clusters",
    "smoothness",
)
_NEVER_WITH_FILL = ("regions", "margins", "types")
_ONLY_FOR_CLUSTERS = (
    "strata",
    "population",
    "covariates",
    "multiscale",
    "correction",
    "max_permutations",
    "size",
)


@dataclass(frozen=True, kw_only=True)
class StudyChoices:
    """The keywords of :func:`analyze`, which describes them and has their defaults.

    Columns are named as the user typed them. A list that was not given is empty.
    """

    columns: tuple[str, ...]
    categories: tuple[str, ...]
    weights: Any  # a rule or a file's name, weights in memory, or None
    id: str | None
    missing: str
    correction: str | None
    permutations: int
    seed: int
    jobs: int | None
    reading: ReadOptions
    types: int | str
    regions: int | str | None
    min_size: float | None
    size: str | None
    strata: str | None
    population: str | None
    covariates: tuple[str, ...]
    margins: tuple[str, ...]
    margin_level: float | None
    multiscale: bool
    max_permutations: int | None
    name: str | None
    fill: str | None
    clusters: bool
    log: bool
    family: str | None
    linear: str | None
    exposure: str | None
    bounds: tuple[float, float] | None
    per: str | None
    title: str | None
    effects: bool | tuple[str, ...]  # True for all the features
    smoothness: float | str | None

    def __post_init__(self) -> None:
        for name in _SWITCHES:
            check_flag(getattr(self, name), option(name))
        self._check_numbers()
        self._check_that_each_has_a_use()
        self._check_effects()
        self._check_regions()

    @property
    def keywords(self) -> dict[str, Any]:
        """Each choice under its keyword, with those for reading among the others."""
        keywords = vars(self) | vars(self.reading)
        del keywords["reading"]
        return keywords

    @property
    def words(self) -> list[str]:
        """All the text among the choices. Any of it may be the name of a column."""
        return self.words_but(None)

    @property
    def uses(self) -> Uses:
        """What the reader must know of the columns, to add them up rightly."""
        denominator = self.per or self.exposure
        counts = [denominator, self.size, *(self.columns if self.per else ())]
        if self.exposure or self.family == "poisson":
            counts.append(self.fill)
        pairs = zip(self.margins, self.columns, strict=False)
        return Uses(
            counts=[name for name in counts if name],
            categories=[*self.categories, *filter(None, [self.strata])],
            denominator=denominator,
            margins={margin: name for margin, name in pairs if margin != EXACT},
            bounds={self.fill: self.bounds} if self.fill and self.bounds else {},
        )

    def words_but(self, left_out: str | None) -> list[str]:
        """The same, without the choice that has this keyword."""
        words = []
        for keyword, value in self.keywords.items():
            if keyword == left_out:
                continue
            parts = value if isinstance(value, tuple | list | Mapping) else [value]
            words += [part for part in parts if isinstance(part, str)]
        return words

    def _check_numbers(self) -> None:
        most = _MOST_PERMUTATIONS
        check_integer(self.permutations, option("permutations"), maximum=most)
        if self.max_permutations is not None:
            name = option("max_permutations")
            check_integer(self.max_permutations, name, self.permutations, most)
        if self.jobs is not None:
            check_integer(self.jobs, option("jobs"), minimum=-most)
        if self.jobs == 0:
            raise ValueError(
                f"{option('jobs')} must be at least 1, or -1 for all cores."
            )
        _check_count(self.types, "types", otherwise="auto", minimum=0)
        if self.regions is not None:
            _check_count(self.regions, "regions", otherwise="max", minimum=1)
        if self.min_size is not None:
            check_real(self.min_size, option("min_size"))
        if self.margin_level is not None:
            check_real(self.margin_level, option("margin_level"), 0, 1, "()")
        if self.bounds is not None and not self.bounds[0] <= self.bounds[1]:
            raise ValueError(
                f"{option('bounds')} needs the lower end first, as in "
                f"{option('bounds', 1, 9)}."
            )

    def _chosen(self, names: tuple[str, ...]) -> list[str]:
        """Those of these choices that the user has made."""
        made = vars(self) | {"types": self.types != "auto"}
        return [name for name in names if made[name]]

    def _check_that_each_has_a_use(self) -> None:
        fill = option("fill")
        if self.fill and self.per:
            raise ValueError(
                f"{option('per')} has no use with {fill}. For a model of rates, pass "
                f"{option('exposure', self.per)}."
            )
        if self.fill and (idle := self._chosen(_NEVER_WITH_FILL)):
            raise ValueError(f"{option(idle[0])} has no use with {fill}. Leave it out.")
        only_fills = self.fill and not self.clusters
        idle = self._chosen(_ONLY_FOR_CLUSTERS)
        if self.reading.crosswalk is not None and "population" in idle:
            idle.remove("population")  # it weights the rates of merged areas
        if only_fills and idle:
            raise ValueError(
                f"{option(idle[0])} has no use with {fill}. Add "
                f"{switched_on('clusters')}."
            )
        if not self.fill and (idle := self._chosen(_ONLY_WITH_FILL)):
            raise ValueError(
                f"{option(idle[0])} needs the column to predict: add "
                f"{option('fill', 'NAME')}."
            )
        if self.smoothness == 1.5 and (self.clusters or self.weights is not None):
            other = switched_on("clusters") if self.clusters else option("weights")
            raise ValueError(
                f"{option('smoothness', 1.5)} goes by distance, but with {other} the "
                "model goes by neighbours. Choose 1, 2 or auto."
            )
        if self.margin_level is not None and not self.margins:
            raise ValueError(
                f"{option('margin_level')} needs the margins of error: add "
                f"{option('margins')}."
            )

    def _check_effects(self) -> None:
        if not self.effects:
            return
        if self.fill and not (self.columns or self.categories):
            raise ValueError(
                f"{option('effects')} needs the features: add {option('columns')}."
            )
        if not self.fill and not self.covariates:
            raise ValueError(
                f"{option('effects')} needs to know what affects what. Name the "
                f"outcome with {option('fill', 'NAME')}, even if it has no gaps, and "
                f"the features with {option('columns')}. Or add "
                f"{option('covariates')}, for their effects on {option('columns')}."
            )

    def _check_regions(self) -> None:
        if self.min_size is None:
            if self.regions == "max" or (self.size and self.regions):
                raise ValueError(
                    "Say how large a region must be, as in "
                    f"{option('min_size', 50000)}."
                )
        elif not (self.regions and self.min_size > 0):
            raise ValueError(
                f"{option('min_size')} must be above 0, and needs {option('regions')} "
                "with a number or max."
            )
        elif isinstance(self.min_size, float) and not self.size:
            raise ValueError(
                f"{option('min_size')} counts whole units, unless you add "
                f"{option('size', 'NAME')}."
            )


def _check_count(value: int | str, keyword: str, otherwise: str, minimum: int) -> None:
    """Refuse all but a whole number, and the one word that may stand in its place."""
    if not isinstance(value, str):
        check_integer(value, option(keyword), minimum)
    elif value != otherwise:
        raise ValueError(
            f"{option(keyword)} must be {otherwise!r} or a whole number; got {value!r}."
        )
