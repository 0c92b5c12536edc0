"""The classical detectors: fixed formulas, with at most a calibrated threshold."""
