# BCI Competition IV 2b: left or right hand, 3 channels
name: bci2b
_target_: eegdl.datasets.bci2b.find
_reader_: eegdl.datasets.bci2b.read_recordings
root: null
subjects: null
download: true
mirror: null
sessions: null
window: [0.0, 4.0]
