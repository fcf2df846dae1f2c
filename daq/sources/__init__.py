"""Devices that yield samples. Each is a `daq.samples.Source`."""
