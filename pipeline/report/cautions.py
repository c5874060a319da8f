"""What a reader should know before trusting the plan."""

from collections.abc import Iterator

from chargesite.pipeline.outcome import Note
from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.story import proven_excess
from chargesite.pipeline.report.wording import counted, km, listed, minutes, short
from chargesite.pipeline.settings import Settings

_LONG_MEAN_WAIT_MINUTES = 10
_LONG_STATION_WAIT_MINUTES = 60
_LONG_DRIVE_KM = 10
_WIDE_GAP_PCT = 2
_FEW_CHARGES_PER_DAY = 100
_PRICES = (
    "costs.station_fixed",
    "costs.land_price_per_m2",
    "costs.electricity_per_kwh",
    "costs.wait_per_hour",
    "costs.drive_per_hour",
    "costs.carbon_per_tonne",
    "charger.price",
)


def all_notes(dossier: Dossier) -> list[Note]:
    """Every stage's notes, then those on the plan as a whole, each once."""
    checks = (_waits, _drives, _gap, _demand, _grid, _coverage, _replay)
    warnings = (Note("warning", text) for check in checks for text in check(dossier))
    return list(dict.fromkeys([*dossier.notes, *warnings, *_prices(dossier)]))


def _waits(dossier: Dossier) -> Iterator[str]:
    settings, waits = dossier.settings, dossier["stations"]["wait_minutes"]
    if dossier.plan["mean_wait_minutes"] > _LONG_MEAN_WAIT_MINUTES:
        fault = f"taxis wait {minutes(dossier.plan['mean_wait_minutes'])} on average"
    elif slow := (waits > _LONG_STATION_WAIT_MINUTES).sum():
        fault = f"taxis wait over an hour at {counted(slow, 'station')}"
    else:
        return
    cures = [f"costs.wait_per_hour (now {short(settings.costs.wait_per_hour)})"]
    cures += [key for key in ("sites.budget", "sites.max_chargers") if settings.value(key)]
    yield (
        f"The queues are too long to be practical: in the busy hours {fault}. "
        f"For more chargers, raise {' or '.join(cures)}."
    )


def _drives(dossier: Dossier) -> Iterator[str]:
    if (distance := dossier.plan["mean_drive_km"]) > _LONG_DRIVE_KM:
        yield (
            f"The mean drive to a station is long, at {km(distance)}. Check that the data and "
            "the sites are of one city, or set sites.coverage_km."
        )


def _gap(dossier: Dossier) -> Iterator[str]:
    if (excess := proven_excess(dossier)) and dossier.plan["gap_pct"] > _WIDE_GAP_PCT:
        yield (
            f"The proof is loose: the plan could be up to {excess} above the best one. Limits "
            "and existing stations weaken the proof even of a best plan; if another solver.seed "
            "or more solver.iterations find nothing cheaper, that is the likely cause."
        )


def _demand(dossier: Dossier) -> Iterator[str]:
    charges = float(dossier["stations"]["charges_per_day"].sum())
    if charges < _FEW_CHARGES_PER_DAY:
        yield (
            f"The plan is for only {counted(charges, 'charge')} a day. If the data is a sample "
            "of the fleet, set demand.fleet_scale."
        )


def _grid(dossier: Dossier) -> Iterator[str]:
    plan, settings = dossier.plan, dossier.settings
    if settings.area.points == "centre":
        yield (
            'With area.points = "centre", driving within a cell looks free, so the drive and its '
            "cost are understated."
        )
    chosen_freely = settings.sites.candidates is None and settings.sites.count is None
    if chosen_freely and plan["new_stations"] > max(dossier["demand_points"].height / 2, 1):
        yield (
            "More than half of the grid's cells get a station, so the grid shapes the plan. "
            "Try a smaller area.cell_km."
        )


def _coverage(dossier: Dossier) -> Iterator[str]:
    sites = dossier.settings.sites
    if sites.coverage_km is None and sites.coverage_share != Settings().sites.coverage_share:
        yield "sites.coverage_share limits nothing until sites.coverage_km is set too."


def _replay(dossier: Dossier) -> Iterator[str]:
    if dossier.has("replay") and (flagged := dossier["replay"].filter("is_flagged")).height:
        yield (
            f"On the recorded days, taxis queue much longer than predicted at "
            f"{counted(flagged.height, 'station')}; "
            f"{counted(flagged['extra_chargers'].sum(), 'more charger')} would cure that."
        )


def _prices(dossier: Dossier) -> Iterator[Note]:
    settings, default = dossier.settings, Settings()
    unset = [key for key in _PRICES if settings.value(key) == default.value(key)]
    if not unset:
        return
    if settings.costs.currency != default.costs.currency:
        yield Note(
            "warning",
            f"Amounts are labelled {settings.costs.currency}, but these prices are still "
            f"Shenzhen's, in yuan: {listed(unset, len(unset))}.",
        )
    elif len(unset) == len(_PRICES):
        fits = dossier.is_synthetic or dossier.timezone == "Asia/Shanghai"
        yield Note(
            "assumed" if fits else "warning",
            "Prices are the defaults, which are Shenzhen's, in yuan. Set your own in [costs] and "
            "[charger].",
        )
