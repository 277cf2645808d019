# Keep a full checkpoint of every epoch, in the run's epochs folder
every_epoch:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  dirpath: "{out}/epochs/{fold}"
  save_top_k: -1
  enable_version_counter: false
