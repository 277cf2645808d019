# A BIDS folder of EEG or fNIRS (needs the bids extra)
name: bids
_target_: eegdl.datasets.bids.find
_reader_: eegdl.datasets.bids.read_takes
root: null
subjects: null
task: null
