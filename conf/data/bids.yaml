# A BIDS folder of EEG or fNIRS
name: bids
_target_: eegdl.discovery.bids.find
_reader_: eegdl.discovery.bids.read_recordings
root: null
subjects: null
task: null
labels: auto
