# Correct what is wrong, then: eegdl train data=study.yaml model=auto
format: 1

# The kind of folder: files, bids or a public set.
name: files

# Where the recordings are, from this file's folder.
root: recordings

# A trial's start and end, in seconds from its cue.
window: [0.0, 5.0]

# The events that are classes. To name them, write {1: left, 2: right}.
events: [left, right]

# What the paths say: {subject}, {session}, {run}, {label}, {split}, {channel}, {group}; * is
# anything.
# pattern: '{label}/{subject}.edf'

# The filter's edges in Hz; null leaves the upper one open.
# bandpass: [1, 40]
