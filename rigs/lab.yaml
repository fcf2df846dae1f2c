name: lab
description: >
  A starting point for a lab with a Modbus PLC and four MicroStrain 3DM-CV7 sensors. Change every
  address, limit and mounting to match your room, then run `perturblab doctor`.

plc:
  url: tcp://127.0.0.1:502   # your PLC's address; for a serial line, rtu://COM3
  unit_id: 1
  word_order: high_first     # or low_first
  command_offset: 0          # zero-based holding registers
  status_offset: 100

limits:                      # x points the way the person faces
  min_position_m: -0.7
  max_position_m: 0.05
  max_speed_m_s: 0.55
  max_accel_m_s2: 5.0

home:                        # the person is on board during the return
  position_m: 0
  accel_m_s2: 0.1
  speed_m_s: 0.15

sensors:
  platform:
    url: COM4                # on Linux, /dev/ttyACM0 or the like
    mounting: {forward: x, left: -y, up: -z}   # the sensor's axis that points each way
    trigger_pin: 1           # leave out if the PLC's trigger line is not wired
    accel_range_g: 8         # the sensor is set to these ranges
    gyro_range_deg_s: 1000
  ankle:
    url: COM5
    mounting: {forward: -y, left: z, up: -x}
    trigger_pin: 1
  thigh:
    url: COM6
    mounting: {forward: -y, left: z, up: -x}
    trigger_pin: 1
  back:
    url: COM7
    mounting: {forward: z, left: -y, up: x}
    trigger_pin: 1
