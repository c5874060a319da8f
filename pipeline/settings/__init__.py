"""Every setting, as one validated and immutable object."""

from functools import reduce
from typing import Any, Self

from chargesite.pipeline.settings.city import Area, Demand, Sites
from chargesite.pipeline.settings.economics import Charger, Costs, Power, Vehicle
from chargesite.pipeline.settings.reading import Cleaning, Input
from chargesite.pipeline.settings.search import Solver
from chargesite.pipeline.settings.section import Count, Section
from chargesite.pipeline.settings.studies import Sweeps

__all__ = [
    "Area",
    "Charger",
    "Cleaning",
    "Compute",
    "Costs",
    "Demand",
    "Input",
    "Power",
    "Settings",
    "Sites",
    "Solver",
    "Sweeps",
    "Vehicle",
]


class Compute(Section):
    """Where the work runs. It never changes a result."""

    dask_address: str | None = None
    """A Dask scheduler, such as `tcp://scheduler:8786`, for reading files and for sweeps."""
    workers: Count | None = None
    """Tasks that run at once on this machine. One per core unless set."""


class Settings(Section):
    input: Input = Input()
    cleaning: Cleaning = Cleaning()
    area: Area = Area()
    demand: Demand = Demand()
    sites: Sites = Sites()
    costs: Costs = Costs()
    charger: Charger = Charger()
    vehicle: Vehicle = Vehicle()
    power: Power = Power()
    solver: Solver = Solver()
    sweeps: Sweeps = Sweeps()
    compute: Compute = Compute()

    def value(self, key: str) -> Any:
        """A section or a setting by its dotted name, such as `costs.discount_rate`."""
        return reduce(getattr, key.split("."), self)

    def changed(self, values: dict[str, Any]) -> Self:
        """A validated copy with other values for some `section.key` names."""
        sections = self.model_dump(exclude_unset=True)
        for key, value in values.items():
            section, name = key.split(".")
            sections.setdefault(section, {})[name] = value
        return self.model_validate(sections)
