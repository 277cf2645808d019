# SSVEP at frequencies that it finds itself
name: ssvep_lines
_target_: eegdl.estimators.lines.ssvep_lines
_accepts_: [signal]
transform: raw
lines: 2 # for each class
