name: ximu3-lab
description: >
  A lab with four x-IMU3 sensors, which need `pip install ".[ximu3]"`. Put in your own PLC, limits
  and addresses. To try it as it is, run `perturblab mock --like ximu3-lab --rig-out served.yaml`.

plc:
  url: tcp://127.0.0.1:502

limits:                      # x points the way the person faces
  min_position_m: -0.7
  max_position_m: 0.05
  max_speed_m_s: 0.55
  max_accel_m_s2: 5.0

ximu3:
  sensors:                   # a port is USB; on Wi-Fi, write the sensor's own address
    platform: {url: COM4, mounting: {forward: x, left: y, up: z}}
    ankle: {url: COM5}       # such as tcp://192.168.1.21
    thigh: {url: COM6}       # with no mounting, a session calibrates it
    back: {url: COM7}
