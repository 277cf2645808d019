# The data set's official split
name: holdout
_target_: eegdl.splits.protocols.holdout
_holds_out_: varies # trials, runs, sessions or subjects, as the data set has it
