"""Configs, data and fitting. The only package that imports torch. Private."""
