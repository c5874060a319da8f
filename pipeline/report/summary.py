"""What a command prints when it ends."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Final

from chargesite.pipeline.outcome import Note
from chargesite.pipeline.report import story
from chargesite.pipeline.report.cautions import all_notes
from chargesite.pipeline.report.contents import SWEEPS, sections, sweep_notes
from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.exhibits import Listing
from chargesite.pipeline.report.sections import evaluation, load, replay
from chargesite.pipeline.report.sections.costs import PART_NAMES
from chargesite.pipeline.report.wording import listed, money, percent, printable

_WIDTH = 100
_ROUTINE: Final = ("read", "dropped", "assumed")
_MOST_OVERLOADED = 100


def run_summary(dossier: Dossier) -> str:
    answer = f"{story.what_to_build(dossier)}. {story.what_stands(dossier)}"
    service = [story.what_drivers_get(dossier)]
    if dossier.has("replay"):
        service.append(replay.section(dossier).finding)
    changes = []
    if previous := dossier.previous:
        changes = [f"What changed since the last plan (plans/{previous.name}):"]
        changes += (_wrapped(line, "  ") for line in story.what_changed(dossier, previous))
    of_studies = {*sweep_notes(dossier), *_evaluation_notes(dossier)}
    return _blocks(
        map(_wrapped, (answer, story.limits_kept(dossier))),
        _costs(dossier),
        map(_wrapped, (story.how_good(dossier), *service, load.section(dossier).finding)),
        changes,
        _notes([note for note in all_notes(dossier) if note not in of_studies]),
    )


def sweep_summary(dossier: Dossier) -> str:
    return _blocks(
        (f"{s.title}\n{_wrapped(s.finding, '  ')}" for s in sections(dossier, SWEEPS)),
        map(_note, sweep_notes(dossier)),
    )


def evaluation_summary(dossier: Dossier) -> str:
    section = evaluation.section(dossier)
    lacking = [
        f"{station['label']} ({station['chargers_lacking']:,})"
        for station in evaluation.overloaded(dossier).rows
    ]
    overloaded = f"Overloaded, with the chargers lacking: {listed(lacking, _MOST_OVERLOADED)}."
    return _blocks(
        [_wrapped(section.title), _wrapped(section.finding, "  ")],
        _sideways(evaluation.networks(dossier)),
        map(_wrapped, (section.method, overloaded if lacking else "")),
        _notes(_evaluation_notes(dossier)),
    )


def _evaluation_notes(dossier: Dossier) -> tuple[Note, ...]:
    return dossier.tables["evaluation"].notes if "evaluation" in dossier.tables else ()


def _costs(dossier: Dossier) -> list[str]:
    plan, currency = dossier.plan, printable(dossier.settings.costs.currency)
    total = plan["total_cost"]
    return [
        f"  {'Investment':<16}{money(plan['investment'], currency)}",
        f"  {'Yearly cost':<16}{money(total, currency)}",
        *(
            f"    {name:<14}{money(plan[part], currency):<20} {percent(plan[part] / (total or 1))}"
            for part, name in PART_NAMES.items()
        ),
    ]


def _sideways(listing: Listing) -> list[str]:
    """A table of few rows and many columns, turned to fit a terminal."""
    titles = [printable(column.title) for column in listing.columns]
    width = max(map(len, titles))
    return [
        f"  {title:<{width}}"
        + "".join(f"{column.text(row):>{len(row['label']) + 3}}" for row in listing.rows)
        for title, column in zip(titles, listing.columns, strict=True)
    ]


def _notes(notes: Sequence[Note]) -> list[str]:
    """A paragraph for each kind, then the warnings one by one, where the eye comes to rest."""
    paragraphs = [
        Note(
            kind, " ".join(n.text.removeprefix(f"{kind.title()} ") for n in notes if n.kind == kind)
        )
        for kind in _ROUTINE
    ]
    return [_note(note) for note in (*paragraphs, *(n for n in notes if n.kind == "warning"))]


def _note(note: Note) -> str:
    return _wrapped(note.text, f"{note.kind.title() + ':':<9}")


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def _blocks(*blocks: Iterable[str]) -> str:
    return "\n\n".join(filter(None, ("\n".join(filter(None, b)) for b in blocks)))
