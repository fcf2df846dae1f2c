name: analog-lab
description: >
  A starting point for a lab with a Modbus PLC, and an analog accelerometer and three gyros on one
  NI-DAQmx device. Every address, limit and calibration here is an example: put in your own.

plc:
  url: tcp://127.0.0.1:502   # your PLC's address; for a serial line, rtu://COM3

limits:                      # x points the way the person faces
  min_position_m: -0.7
  max_position_m: 0.05
  max_speed_m_s: 0.55
  max_accel_m_s2: 5.0

analog:
  rate_hz: 1000
  channels:
    platform_acc_x:          # positive when the platform speeds up forward
      input: Dev1/ai0
      terminal: rse          # or differential, nrse, pseudo_differential
      min_v: 0.5             # where the sensor or the input saturates; used to flag clipping
      max_v: 4.5
      zero_v: 2.5
      volts_per_g: 1.0
    ankle_gyr_y:             # positive when the segment leans forward
      input: Dev1/ai1
      terminal: rse
      min_v: 0.25
      max_v: 4.75
      zero_v: 2.5
      volts_per_deg_s: 0.005
      sign: 1                # -1 for a sensor that is mounted the other way round
    thigh_gyr_y:
      input: Dev1/ai2
      terminal: rse
      min_v: 0.25
      max_v: 4.75
      zero_v: 2.5
      volts_per_deg_s: 0.005
    back_gyr_y:
      input: Dev1/ai3
      terminal: rse
      min_v: 0.25
      max_v: 4.75
      zero_v: 2.5
      volts_per_deg_s: 0.005
