"""The task `noise`: which seconds of a lead cannot be trusted. Private."""
