"""Settings for the search."""

from typing import Annotated, Literal

from chargesite.pipeline.settings.section import ANY_SPELLING, Count, Positive, Section, Seed


class Solver(Section):
    """The search for the cheapest plan."""

    algorithm: Annotated[Literal["iqga", "qga"], ANY_SPELLING] = "iqga"
    """`iqga`, or the plain `qga` that it improves on."""
    seed: Seed = 0
    """The same seed gives the same plan."""
    population: Count = 8
    """Chromosomes in the population."""
    iterations: Count = 50
    """The most iterations."""
    time_limit_seconds: Positive | None = None
    """Stop after this long with the best plan so far. Results then depend on the machine."""
