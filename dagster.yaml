# Copied into each output folder's .dagster/, the only place where Dagster looks for it.
telemetry:
  enabled: false
nux:
  enabled: false
