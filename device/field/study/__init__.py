"""Holding oxipi against a reference device: `compare`, `calibrate` and `study`."""
