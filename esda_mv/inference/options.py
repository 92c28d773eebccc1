"""The checked options of a test: its draws, its tail, its seed and its threads."""

from dataclasses import dataclass, replace
from typing import Any

from .._compat.stored import Stored
from ..inputs import arguments
from ..inputs.arguments import Seed, check_choice, check_flag, check_integer, check_size
from ..inputs.units import Units

ALTERNATIVES = ("two-sided", "greater", "lesser", "less", "directed", "folded")
MOST_KEPT = 5e7  # simulated values, unless the user decides
_MOST_DRAWS = 10**8


@dataclass(frozen=True)
class Options(Stored):
    """How a test is run. Build it with :meth:`read`."""

    permutations: int
    alternative: str
    seed: int
    n_jobs: int | None
    progress: bool | str
    keep_simulations: bool | None
    max_permutations: int | None = None
    geoda_quads: bool = False

    @classmethod
    def read(
        cls,
        *,
        permutations: int,
        alternative: str = "greater",
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        keep_simulations: bool | None = None,
        max_permutations: int | None = None,
        geoda_quads: bool = False,
    ) -> "Options":
        """Check the arguments of these names."""
        tail = check_choice(alternative, "alternative", ALTERNATIVES)
        count = check_integer(permutations, "permutations", 0, _MOST_DRAWS)
        if max_permutations is not None:
            if not count:
                raise ValueError(
                    "max_permutations goes on from the first draws, but "
                    "permutations=0. Leave permutations at 999."
                )
            max_permutations = check_integer(
                max_permutations, "max_permutations", count, _MOST_DRAWS
            )
        if keep_simulations is not None:
            keep_simulations = check_flag(keep_simulations, "keep_simulations")
        return cls(
            permutations=count,
            alternative="lesser" if tail == "less" else tail,
            seed=arguments.resolve_seed(seed),
            n_jobs=arguments.check_jobs(n_jobs),
            progress=arguments.check_progress(progress),
            keep_simulations=keep_simulations,
            max_permutations=max_permutations,
            geoda_quads=check_flag(geoda_quads, "geoda_quads"),
        )

    @property
    def most_draws(self) -> int:
        """The number of draws that a local test may reach."""
        return self.max_permutations or self.permutations

    def running(self, label: str) -> dict[str, Any]:
        """The arguments of a parallel run."""
        return {"n_jobs": self.n_jobs, "progress": self.progress, "label": label}

    def changed(self, **changes: Any) -> "Options":
        """These options with some replaced, and checked again."""
        return Options.read(**vars(replace(self, **changes)))

    def keeps(self, n: int) -> bool:
        """Whether a local test of n units keeps its draws."""
        if self.keep_simulations is None:
            return n * self.permutations <= MOST_KEPT
        return self.keep_simulations

    def check_local_size(self, units: Units) -> None:
        """Refuse, before any fitting, a local test whose draws would not fit."""
        self.check_draws(len(units.kept), int(units.weights.cardinalities.max()))

    def check_draws(self, n: int, most: int) -> None:
        """The same for n units with at most ``most`` neighbours each."""
        kept = 8 * n * self.permutations if self.keep_simulations else 0
        remedy = "Pass keep_simulations=False: p_sim and z_sim do not need the draws."
        check_size(kept, "keep_simulations=True", remedy)
        what = f"{self.permutations:,} draws of {most:,} neighbours"
        remedy = "Use fewer permutations, or weights with fewer neighbours."
        check_size(8 * most * self.permutations, what, remedy)
