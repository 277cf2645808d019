# Fit one decoder on everything; no score
name: all
_target_: eegdl.splits.protocols.everything
_holds_out_: nothing
