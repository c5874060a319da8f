"""Settings for the sweeps."""

from typing import Literal

from chargesite.pipeline.settings.section import Count, NonNegative, Positive, Section


class ChargerType(Section):
    name: str
    power_kw: Positive
    services_per_hour: Positive
    price: NonNegative


_PAPER_CHARGERS = (
    ChargerType(name="40 kW", power_kw=40, services_per_hour=1, price=30_000),
    ChargerType(name="80 kW", power_kw=80, services_per_hour=2, price=100_000),
    ChargerType(name="160 kW", power_kw=160, services_per_hour=3, price=200_000),
    ChargerType(name="240 kW", power_kw=240, services_per_hour=4, price=400_000),
)


class Sweeps(Section):
    """The what-if studies."""

    station_counts: tuple[Count, ...] | Literal["auto"] = "auto"
    """Numbers of stations to try. `auto` is about nine, from half to twice the plan's."""
    runs: Count = 3
    """Searches for each station count."""
    radii_km: tuple[Positive, ...] = (0.5, 1, 2, 3, 4, 6, 8, 10, 12)
    """Distances at which coverage is measured."""
    schedule: str = "0 2 * * *"
    """When `chargesite ui` runs the sweeps: a cron line, in the city's zone."""
    charger_types: tuple[ChargerType, ...] = _PAPER_CHARGERS
    """Each has `name`, `power_kw`, `services_per_hour` and `price`. By default, the paper's."""
    parameters: dict[str, tuple[NonNegative, ...]] = {}  # noqa: RUF012
    """Settings to vary, each with multiples of its current value."""
