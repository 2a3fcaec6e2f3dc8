"""What `vfweb train` runs. Only `fit_cnn` and `fit_svm` need the training libraries."""
