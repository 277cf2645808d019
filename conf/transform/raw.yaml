# The samples as they are
name: raw
_target_: eegdl.transforms.signals.Raw
