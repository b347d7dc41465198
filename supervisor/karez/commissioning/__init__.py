"""Commissioning: pressure tests, flushing, calibration and the trial run."""
