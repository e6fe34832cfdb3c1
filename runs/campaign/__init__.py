"""Running a sweep: batches, workers and stop rules."""
