name: trigno-lab
description: >
  A lab with Delsys Trigno sensors, which give movement and EMG on one clock. Start the Trigno
  Control Utility first, and put in your own PLC, limits and slots. To try it as it is, run
  `perturblab mock --like trigno-lab --rig-out served.yaml`.

plc:
  url: tcp://127.0.0.1:502

limits:                      # x points the way the person faces
  min_position_m: -0.7
  max_position_m: 0.05
  max_speed_m_s: 0.55
  max_accel_m_s2: 5.0

trigno:
  host: 127.0.0.1            # the computer that runs the Trigno Control Utility
  sensors:                   # each in a mode with accelerometer and gyroscope
    platform: {slot: 1, mounting: {forward: y, left: -x, up: z}}
    ankle_left: {slot: 2}    # with no mounting, a session calibrates it
    ankle_right: {slot: 3}
    thigh_left: {slot: 4}
    thigh_right: {slot: 5}
    back: {slot: 6}
  channels:                  # one sensor may give both movement and EMG
    tibialis_left_emg_mv: {slot: 2}
    tibialis_right_emg_mv: {slot: 3}
    soleus_left_emg_mv: {slot: 7}
    soleus_right_emg_mv: {slot: 8}
