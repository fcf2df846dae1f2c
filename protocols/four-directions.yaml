name: four-directions
description: >
  Rising moves backward, forward, left and right, each until the second trial with a step. The idea
  follows de Kam et al. (2017) and the Stepping Threshold Test (Adams et al. 2021), whose norms do
  not apply. It has been tried only in simulation: have it reviewed before use.

# Both give rising sizes in four directions (PMC5714159, and doi:10.3389/fspor.2021.715392).
# We could not check their times and sizes, so every number here is our own. The ramps are those of
# stepping-threshold, and the cruise keeps the braking away from the first response.
accel_time_s: 0.2
cruise_time_s: 0.5
decel_time_s: 0.2

baseline_s: 2
foreperiod_s: {min: 2, max: 5}
record_after_s: 2
rest_s: 8

advance: operator
posture: Harness on. Arms at the sides, feet 15 cm apart, eyes on a target ahead.
stop_after: {steps: 2}

# A direction is where the floor goes. The person turns once, before the third block.
blocks:
  - name: backward
    instructions: The floor will slide backward, a little harder each time. Take a step if you need to.
    direction: backward
    order: ascending
    accel_m_s2: {from: 0.4, to: 3.2, step: 0.4}

  - name: forward
    instructions: Now the floor will slide forward, gently at first.
    direction: forward
    order: ascending
    accel_m_s2: {from: 0.4, to: 3.2, step: 0.4}
    rest_after_s: 60

  - name: left
    instructions: Now the floor will slide to your left, gently at first.
    direction: left
    order: ascending
    accel_m_s2: {from: 0.4, to: 4.0, step: 0.4}

  - name: right
    instructions: Now the floor will slide to your right, gently at first.
    direction: right
    order: ascending
    accel_m_s2: {from: 0.4, to: 4.0, step: 0.4}
