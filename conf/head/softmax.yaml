# The network's own class layer
name: softmax
_target_: eegdl.estimators.heads.softmax
