# Simulated motor imagery in EEG and fNIRS
name: simulated_hybrid
_target_: eegdl.datasets.simulated.hybrid.find
subjects: [1, 2, 3]
sessions: 3
trials: 40
effect: 1.0
seed: 0
window: [0.0, 10.0]
