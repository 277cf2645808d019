# Leave each session out in turn
name: cross_session
_target_: eegdl.splits.protocols.cross_session
_holds_out_: session
