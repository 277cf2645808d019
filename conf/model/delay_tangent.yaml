# Tangent space of covariances between delayed channels
name: delay_tangent
_target_: eegdl.estimators.linear.tangent_ridge
_accepts_: [covariance]
transform: {name: covariance, delays: 3}
penalty: 0.5
