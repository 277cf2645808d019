# Repeated random 70/30 splits
name: shuffle
_target_: eegdl.splits.protocols.shuffle
_holds_out_: trial
repeats: 10
test_size: 0.3
