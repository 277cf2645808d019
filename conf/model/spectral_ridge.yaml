# Ridge regression on band power, slope and peak alpha
name: spectral_ridge
_target_: eegdl.estimators.linear.ridge
_accepts_: [features]
transform: spectral
penalty: 3.0
borrow: 0.0 # the weight of the other subjects' training trials together
