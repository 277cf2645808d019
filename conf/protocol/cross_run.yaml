# Leave each run out in turn
name: cross_run
_target_: eegdl.evaluation.protocols.cross_run
