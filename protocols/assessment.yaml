name: assessment
description: >
  A whole visit, of our own design: quiet standing, a walk and a Timed Up and Go, for which the
  platform stays still, and then the adaptive search for the stepping threshold.

rest_s: 5
advance: operator

blocks:
  - name: eyes open
    activity: stand-eyes-open
    instructions: From the signal, stand as still as you can for half a minute.
    posture: Arms at the sides, feet together, eyes on the target.
    duration_s: 30

  - name: eyes closed
    activity: stand-eyes-closed
    instructions: Now the same with your eyes closed.
    posture: Arms at the sides, feet together, eyes closed, a helper alongside.
    duration_s: 30

  - name: walk
    activity: walk
    instructions: At the signal, walk to the mark at your usual pace, and stand still there.
    posture: Standing at the start, with the sensors' cables free.
    duration_s: 60   # at most; the operator ends it sooner

  - name: up and go
    activity: tug
    instructions: At the signal, stand up, walk round the mark 3 m away, come back and sit down.
    posture: Seated, with the back against the chair.
    duration_s: 60

  - name: practice
    practice: yes
    instructions: Back onto the platform, harness on. After the signal, the floor will slide backward.
    accel_m_s2: [0.2, 0.4]

  - name: threshold
    instructions: The moves will vary in strength. Take a step if you need to.
    order: adaptive
    accel_m_s2: {from: 0.8, to: 4.4, step: 0.05}
