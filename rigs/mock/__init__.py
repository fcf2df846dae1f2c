"""A simulated rig that speaks real Modbus and real sensor bytes."""
