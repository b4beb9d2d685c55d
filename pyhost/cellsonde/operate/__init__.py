"""Runs a device: measurements, its history, the demo, and the export for another firmware."""
