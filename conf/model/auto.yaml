# Validates a few strong models on the training side, and blends them
name: auto
_target_: eegdl.search.auto.Auto
seconds: 600 # the time for one decoder; candidates that do not fit are skipped
