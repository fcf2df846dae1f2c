name: external-lab
description: >
  A starting point for a lab whose platform is moved by its maker's own controller. Change every
  port and mounting to match your room, then run `perturblab doctor`.

platform: external           # you start each move on the maker's panel
external:
  stopped_by: its own emergency stop   # perturblab cannot stop it, and names this on the screen
  axes: 1                    # 2 if it moves sideways too
  tolerance_percent: 15      # a move that is further from the size asked for is another move

limits:                      # from the maker's manual; a protocol that needs more is refused
  min_position_m: -0.7
  max_position_m: 0.7
  max_speed_m_s: 0.55
  max_accel_m_s2: 5.0

sensors:
  platform:                  # fixed to the part that moves
    url: COM4                # on Linux, /dev/ttyACM0 or the like
    mounting: {forward: x, left: -y, up: -z}   # the sensor's axis that points each way
  ankle:
    url: COM5
    mounting: {forward: -y, left: z, up: -x}
  thigh:
    url: COM6
    mounting: {forward: -y, left: z, up: -x}
  back:
    url: COM7
    mounting: {forward: z, left: -y, up: x}
