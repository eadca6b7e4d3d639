"""Fits that need no tuning: least squares, maximum likelihood and Firth's estimate."""
