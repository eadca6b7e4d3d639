"""What fits a sample again and again: the bootstrap, half samples and cross-validated shrinkage."""
