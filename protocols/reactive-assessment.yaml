name: reactive-assessment
description: >
  Finds the multiple-step threshold in four directions, before and after reactive-training. Put
  sensors on both legs, or judge the trials yourself. It is not a published test, and has been
  tried only in simulation: have it reviewed before use.

# Each number's source is marked:
#   [published]   we saw it in the source, of which we could read only the abstract or a table
#   [unverified]  it is ascribed to the source, but we could not check it there
#   [ours]        our own choice

# [unverified] These three times are those of de Kam et al. (2017, PMC5714159).
# reactive-training must have the same, since a threshold holds only for its own shape of move.
accel_time_s: 0.3
cruise_time_s: 0.5
decel_time_s: 0.3

baseline_s: 2                    # [ours]
foreperiod_s: {min: 2, max: 5}   # [ours]
record_after_s: 2                # [ours]
rest_s: 8                        # [ours]

advance: operator
checklist: [The harness is on and takes no weight, A helper stands close]
posture: Harness on. Arms at the sides, feet 15 cm apart, eyes on a target ahead.   # [ours]

blocks:
  # [published] The first move in each new direction gives a larger response (Oude Nijhuis et al.).
  - name: practice
    practice: yes
    instructions: After the signal, the floor will slide. These first moves are gentle, one each way.
    direction: [sideways, both]
    accel_m_s2: 0.375   # [ours]

  # [published] Four directions, and the multiple-step threshold: de Kam et al. (2017).
  # [unverified] They gave the directions in random order. Here, forward is mixed with backward,
  # and then left with right, since the person must turn for those.
  - name: thresholds
    instructions: The moves will vary in strength and direction. If you must step, try to take only one step.
    direction: all
    order: adaptive   # [ours] de Kam et al. rose through the sizes one by one
    # [unverified] The gap of 0.125 is theirs. [ours] The first size, and the last, which is under 1 m/s.
    accel_m_s2: {from: 0.5, to: 3.25, step: 0.125}
    adaptive:
      target: several_steps
      max_rise_m_s2: 0.5    # [ours]
      precision_m_s2: 0.3   # [ours]
      max_trials: 13        # [ours] In each direction: 7 to reach the last size, and 6 to close in
