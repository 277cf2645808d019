# Majority vote of DTCWPT, CSP and kernel NMF
name: vote
_target_: eegdl.training.fitting.Vote
members: [dtcwpt_svm, csp_svm, knmf_svm]
