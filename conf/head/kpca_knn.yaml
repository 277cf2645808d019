# Kernel PCA and nearest neighbours on the network's embeddings
name: kpca_knn
_target_: eegdl.estimators.heads.kpca_knn
