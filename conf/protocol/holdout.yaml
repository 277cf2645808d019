# The data set's official split
name: holdout
_target_: eegdl.splits.protocols.holdout
