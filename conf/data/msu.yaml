# Resting EEG of adolescents with and without schizophrenia
name: msu
_target_: eegdl.datasets.msu.find
root: null
subjects: null
download: true
mirror: null
segment: 4
