# A BIDS folder of EEG or fNIRS
name: bids
_target_: eegdl.layout.bids.find
_reader_: eegdl.layout.bids.read_recordings
root: null
subjects: null
task: null
labels: auto
