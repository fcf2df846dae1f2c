name: short series
description: >
  The ascending series of Iijima 2008, with fewer sizes and shorter waits, for a quick rehearsal.

direction: backward
accel_time_s: 0.1
cruise_time_s: 1.0
decel_m_s2: 1.0

baseline_s: 1
foreperiod_s: 0.2
record_after_s: 1
rest_s: 0.1

blocks:
  - order: ascending
    accel_m_s2: {from: 0.8, to: 4.4, step: 0.6}
    stop_after: {steps: 1}
