"""When taxis come to charge."""

import numpy as np

from chargesite.pipeline.report import charts
from chargesite.pipeline.report.charts import amount, hours_of_day, key, layer, plot
from chargesite.pipeline.report.dossier import Dossier
from chargesite.pipeline.report.exhibits import Chart, Section
from chargesite.pipeline.report.wording import clock, counted, figure

_BUSY, _OTHER = "The city's busy hours", "Other hours"


def section(dossier: Dossier) -> Section:
    hourly, busy_hours = dossier["hourly_arrivals"], dossier.settings.demand.busy_hours
    arrivals = np.bincount(hourly["hour"], hourly["arrivals_per_hour"], 24)
    busiest = np.argsort(-arrivals, kind="stable")[:busy_hours].tolist()
    rows = [
        {
            "hour": hour,
            "arrivals": rate,
            "kind": _BUSY if hour in busiest else _OTHER,
            "tip": f"From {clock(hour)}\n{figure(rate)} taxis an hour",
        }
        for hour, rate in enumerate(arrivals.tolist())
    ]
    bars = plot(
        rows,
        layer("bar", color=key("kind", {_BUSY: charts.BLUE, _OTHER: charts.GREY})),
        x=hours_of_day(dossier.timezone),
        y=amount("arrivals", "Taxis an hour"),
    )
    is_measured = dossier.tables["hourly_arrivals"].facts["has_times"]
    return Section(
        "When taxis charge",
        f"{'Demand' if is_measured else 'On the assumed daily profile, demand'} peaks at "
        f"{clock(busiest[0])}, with {figure(arrivals.max())} taxis an hour against a mean of "
        f"{figure(arrivals.mean())}.",
        f"Stations are sized for the busiest {counted(busy_hours, 'hour')} of each place that they "
        "serve, which need not be the city's.",
        (Chart(f"Arrivals by hour{'' if is_measured else ', assumed'}", bars),),
    )
