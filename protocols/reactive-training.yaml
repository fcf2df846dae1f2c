name: reactive-training
description: >
  Trains recovery with one step, in four directions, at sizes that follow the person's own
  thresholds. Run reactive-assessment first. Put sensors on both legs, or judge the trials yourself.
  It is not a published programme, and has been tried only in simulation: have it reviewed before use.

# Each number's source is marked:
#   [published]   we saw it in the source, of which we could read only the abstract or a table
#   [unverified]  it is ascribed to the source, but we could not check it there
#   [ours]        our own choice
#
# [published] One programme gave ten sessions and a follow-up (doi:10.3389/fneur.2018.00980).

# [unverified] These three times are those of de Kam et al. (2017, PMC5714159).
# They must be the same as in reactive-assessment.
accel_time_s: 0.3
cruise_time_s: 0.5
decel_time_s: 0.3

threshold:
  target: several_steps   # [published] Trial NCT06555016 sets its intensity by this threshold
  max_age_days: 90        # [ours]
ceiling_m_s2: 3.25        # [ours] The strongest move of reactive-assessment

baseline_s: 2                    # [ours]
foreperiod_s: {min: 2, max: 5}   # [ours]
record_after_s: 2                # [ours]
rest_s: 8                        # [ours]

advance: operator
checklist: [The harness is on and takes no weight, A helper stands close]
posture: Harness on. Arms at the sides, feet 15 cm apart, eyes on a target ahead.   # [ours]

blocks:
  - name: warm-up
    practice: yes
    instructions: After the signal, the floor will slide. These first moves are gentle, one each way.
    direction: [sideways, both]
    percent_of_threshold: 50   # [ours]

  # [published] Four directions: doi:10.1101/2025.02.05.636697.
  # [published] Directions that are shuffled together: Mansfield et al. (2007, doi:10.1186/1471-2318-7-12).
  - name: training
    training: yes
    instructions: The moves will vary in strength and direction. Try to recover with one step.
    direction: all
    order: staircase   # [ours] Each visit goes on from the last
    # [unverified] NCT06555016 trains at up to 150%. [ours] The first size, and the rise.
    percent_of_threshold: {from: 70, to: 150, step: 5}
    staircase:
      trials: 10         # [ours] In each direction
      good: one_step     # [ours] No step, or one
      good_percent: 75   # [ours]
      max_age_days: 30   # [ours]
