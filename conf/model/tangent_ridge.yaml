# Tangent space and ridge regression; can borrow from other subjects
name: tangent_ridge
_target_: eegdl.estimators.linear.tangent_ridge
_accepts_: [covariance]
transform: covariance
penalty: 0.5
borrow: 0.0 # the weight of the other subjects' training trials together
