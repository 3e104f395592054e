"""What follows from a fit's record: tests, intervals, means, positions and influence."""
