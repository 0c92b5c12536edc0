"""Errors, result types, atomic files, progress and parallel work. Private."""
