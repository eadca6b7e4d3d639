"""The squared, logistic and partial losses: their derivatives, and their values on held-out rows."""
