"""A `Sample`, its folds, and its arrays in the forms that the kernels take."""
