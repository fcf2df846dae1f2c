"""MicroStrain's MIP protocol, as the 3DM-CV7 speaks it."""
