"""`report.html`: one file that needs no network, and no script to be read."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from chargesite.pipeline.report import story, wording
from chargesite.pipeline.report.cautions import all_notes
from chargesite.pipeline.report.charts import to_svg
from chargesite.pipeline.report.city_map import city_map
from chargesite.pipeline.report.contents import PLAN, SWEEPS, sections, sweep_notes
from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.sections import stations
from chargesite.pipeline.settings import Settings


def render_page(dossier: Dossier) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["svg"] = to_svg
    of_sweeps = [note for note in sweep_notes(dossier) if note.kind != "warning"]
    return templates.get_template("page.html").render(
        dossier=dossier,
        story=story,
        figures=_figures(dossier),
        notes=[note for note in all_notes(dossier) if note not in of_sweeps],
        map=city_map(dossier),
        plan_sections=sections(dossier, PLAN),
        sweep_sections=sections(dossier, SWEEPS),
        sweep_notes=of_sweeps,
        stations=stations.section(dossier),
        settings=_settings(dossier.settings),
    )


def _figures(dossier: Dossier) -> list[tuple[str, str, str]]:
    """The headline figures, each as its name, its value and its small print."""
    plan, currency = dossier.plan, dossier.settings.costs.currency
    return [
        ("Investment", wording.money(plan["investment"], ""), f"{currency}, once"),
        ("Yearly cost", wording.money(plan["total_cost"], ""), f"{currency}, all told"),
        ("Mean drive", wording.km(plan["mean_drive_km"]), "to a station"),
        ("Mean wait", wording.minutes(plan["mean_wait_minutes"]), "in the busy hours"),
        ("Proven gap", story.proven_excess(dossier) or "unknown", "to the best plan, at most"),
    ]


def _settings(settings: Settings) -> dict[str, list[tuple[str, str, bool]]]:
    """By section: each key, its value, and whether that differs from the default."""
    default = Settings()
    return {
        prefix: [
            (name, wording.setting(key, value), value != default.value(key))
            for name, value in section
            for key in [f"{prefix}.{name}"]
        ]
        for prefix, section in settings
        if prefix != "compute"  # names machines, and changes no result
    }
