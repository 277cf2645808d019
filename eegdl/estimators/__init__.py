"""scikit-learn estimators: classifiers, heads and feature selection."""
