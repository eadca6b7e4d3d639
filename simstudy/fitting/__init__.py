"""What a method builds on: a `Sample`, the ways to fit it, and the `Fit` that results."""

from pathlib import Path

# The methods/ of 0.1.0 imported from modules that have since moved, and users copied those files.
__path__.append(str(Path(__file__).with_name("former")))
