# Stratified folds
name: kfold
_target_: eegdl.splits.protocols.kfold
folds: 5
repeats: 1
