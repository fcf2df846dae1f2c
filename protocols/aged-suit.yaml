name: aged-suit
description: >
  The ascending series without and then with an old-age suit, after Iijima, Sekine and Tamura.
  The paper does not say which came first.

direction: backward
accel_time_s: 0.1
cruise_time_s: 1.0
decel_m_s2: 1.0

baseline_s: 2
foreperiod_s: 1
record_after_s: 2
rest_s: 5

advance: operator
posture: Arms folded, feet 15 cm apart, eyes on the target 3 m ahead.

blocks:
  - name: practice
    condition: no suit
    practice: yes
    instructions: After the signal, the floor will slide backward. These first two moves are gentle.
    accel_m_s2: [0.2, 0.4]

  - name: series
    condition: no suit
    instructions: Each move is a little stronger than the last. Take a step if you need to.
    order: ascending
    accel_m_s2: {from: 0.6, to: 4.4, step: 0.2}
    rest_after_s: 60

  - name: practice in the suit
    condition: suit
    practice: yes
    instructions: Put the suit on, with knees and hips at about 150°. Check the sensors and the harness.
    posture: Knees and hips bent, arms folded, eyes on the target 3 m ahead.
    accel_m_s2: [0.2, 0.4]

  - name: series in the suit
    condition: suit
    instructions: Each move is a little stronger than the last. Take a step if you need to.
    posture: Knees and hips bent, arms folded, eyes on the target 3 m ahead.
    order: ascending
    accel_m_s2: {from: 0.6, to: 4.4, step: 0.2}
