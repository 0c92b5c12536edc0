"""Matching, metrics and intervals: what a set of marks is worth against the reference. Private."""
