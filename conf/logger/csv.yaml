# A metrics.csv for each fit, in the run's logs folder
csv:
  _target_: lightning.pytorch.loggers.CSVLogger
  save_dir: "{out}"
  name: logs
  version: "{fold}"
