# Leave each run out in turn
name: cross_run
_target_: eegdl.splits.protocols.cross_run
_holds_out_: run
