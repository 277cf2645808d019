# Simulated responses to four kinds of picture
name: simulated_evoked
_target_: eegdl.datasets.simulated.evoked.find
subjects: [1, 2, 3]
sessions: 2
trials: 120
effect: 1.0
seed: 0
