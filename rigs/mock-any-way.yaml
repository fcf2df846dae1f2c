name: mock-any-way
description: >
  The simulated rig, with sensors on both legs that are worn at any angle.
  A session calibrates them.

plc:
  url: tcp://127.0.0.1:5020

limits:
  min_position_m: -0.9
  max_position_m: 0.9
  max_speed_m_s: 1.0
  max_accel_m_s2: 6.0

sensors:
  platform:
    url: socket://127.0.0.1:5021
    mounting: {forward: x, left: -y, up: -z}
    trigger_pin: 1
  ankle_left:
    url: socket://127.0.0.1:5022
    trigger_pin: 1
  ankle_right:
    url: socket://127.0.0.1:5023
    trigger_pin: 1
  thigh_left:
    url: socket://127.0.0.1:5024
    trigger_pin: 1
  thigh_right:
    url: socket://127.0.0.1:5025
    trigger_pin: 1
  back:
    url: socket://127.0.0.1:5026
    trigger_pin: 1
