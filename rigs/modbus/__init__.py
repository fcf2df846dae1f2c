"""The PLC: its register map, the link to it, the platform driver and the stop line."""
