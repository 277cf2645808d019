# Kernel PCA and a linear SVM on the network's embeddings
name: kpca_svm
_target_: eegdl.estimators.heads.kpca_svm
