# Leave each session out in turn
name: cross_session
_target_: eegdl.evaluation.protocols.cross_session
