"""The Dagster code location: `dagster dev -m chargesite.definitions`.

It works on the folder that `CHARGESITE_OUT` names, or else on `output/`.
"""

import dagster as dg

from chargesite.assets.automation import new_data, nightly_sweeps, timetable
from chargesite.assets.jobs import pipeline_definitions

defs = dg.Definitions.merge(
    pipeline_definitions(),
    dg.Definitions(sensors=[new_data], schedules=[nightly_sweeps(*timetable())]),
)
