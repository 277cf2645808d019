# BCI Competition IV 2a: four imagined movements, 22 channels
name: bci2a
_target_: eegdl.datasets.bci2a.find
_reader_: eegdl.datasets.bci2a.read_recordings
root: null
subjects: null
download: true
mirror: null
sessions: null
window: [0.0, 4.0]
