# A metrics.csv for each fit, in the run's logs folder; a resumed fit adds a version
csv:
  _target_: lightning.pytorch.loggers.CSVLogger
  save_dir: "{out}/logs"
  name: "{fold}"
