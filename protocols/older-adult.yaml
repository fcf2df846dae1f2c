name: older-adult
description: >
  A gentle ascending series of our own. It is not a published protocol and has not been tried
  on older adults: have it reviewed before use. It ends at the second step.

direction: backward
accel_time_s: 0.1
cruise_time_s: 1.0
decel_m_s2: 0.5

baseline_s: 2
foreperiod_s: 2
record_after_s: 3
rest_s: 15

advance: operator
posture: Harness on, a helper alongside. Arms folded, feet 15 cm apart, eyes on the target.

blocks:
  - name: practice
    practice: yes
    instructions: After the signal, the floor will slide backward a little. Say so if you want to stop.
    accel_m_s2: [0.2, 0.3]

  - name: series
    instructions: Each move is a little stronger than the last. Take a step if you need to.
    order: ascending
    accel_m_s2: {from: 0.4, to: 2.6, step: 0.2}
    stop_after: {steps: 2}
