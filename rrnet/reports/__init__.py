"""Offline pages of tables and plots. Private."""
