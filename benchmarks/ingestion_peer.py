"""TransBigData's cleaning and trip extraction on one CSV. Runs in the peer's own environment."""

import json
import resource
import sys
import time

import pandas as pd
import transbigdata as tbd

started, cpu_started = time.perf_counter(), time.process_time()
pings = pd.read_csv(sys.argv[1])
pings["time"] = pd.to_datetime(pings["time"], unit="s")
pings = tbd.clean_taxi_status(pings, col=["vehicle_id", "time", "occupied"])
trips = tbd.taxigps_to_od(pings, col=["vehicle_id", "time", "lon", "lat", "occupied"])
trips.to_pickle(sys.argv[2])
times = {"seconds": time.perf_counter() - started, "cpu_seconds": time.process_time() - cpu_started}
peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps(times | {"peak_gb": peak_kb / 1e6, "drop_offs": len(trips)}))
