# Structured LDA on the signal's course, for evoked responses and fNIRS
name: evoked_lda
_target_: eegdl.estimators.evoked.evoked_lda
_accepts_: [signal]
transform: {name: filtered, band: [0.5, 14], order: 4}
structure: kronecker # kronecker, toeplitz, full
bins: 24
borrow: 0.0 # the weight of the other subjects' class means
