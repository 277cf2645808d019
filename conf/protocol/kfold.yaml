# Stratified folds
name: kfold
_target_: eegdl.evaluation.protocols.kfold
folds: 5
repeats: 1
