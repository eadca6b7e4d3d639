"""Running a fit so that nothing it does can spoil a study."""
