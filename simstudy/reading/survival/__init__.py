"""The status and the times of a survival outcome, and the mistakes that such data invite."""
