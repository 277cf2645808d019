# Any model of braindecode, by model.architecture (needs the braindecode extra)
name: braindecode
_target_: eegdl.models.braindecode.Braindecode
transform: raw
architecture: EEGNet
pretrained: null # a folder, or a Hugging Face id
epochs: 100
batch_size: 64
recombine: 0.5
shift: 0.05
