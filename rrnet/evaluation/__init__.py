"""Running a task over records, and ranking the results. Private."""
