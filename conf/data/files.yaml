# Your own recordings: EDF, BrainVision, CSV, SNIRF, XDF and more
name: files
_target_: eegdl.guess.folder.find
root: null
subjects: null
pattern: null
labels: auto
sfreq: null
unit: null
marker: null
encoding: null
