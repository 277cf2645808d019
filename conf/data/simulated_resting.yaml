# Simulated resting EEG of 40 people in three groups
name: simulated_resting
_target_: eegdl.datasets.simulated.resting.find
subjects: null
duration: 60
effect: 1.0
seed: 0
segment: 20
