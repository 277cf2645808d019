# Leave each subject out in turn
name: cross_subject
_target_: eegdl.splits.protocols.cross_subject
_holds_out_: subject
_split_by_: subject # for the Methods text
folds: null # a number: that many groups of subjects
