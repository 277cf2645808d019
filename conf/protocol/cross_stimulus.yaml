# Leave each stimulus out in turn
name: cross_stimulus
_target_: eegdl.splits.protocols.cross_stimulus
folds: null # a number: that many groups of stimuli
