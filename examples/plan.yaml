# An analysis plan for three simulated trials. docs/study-plans.md describes the format.
title: Three simulated trials

defaults:
  seed: 1
  replicates: 1000

trials:
  - name: Weekly abstinence
    data: ../tiltwise/methods/binary/example.csv
    method: binary
    control: Placebo
    better: higher
    labels: {one: drug-free, visit: week}
    analyses:
      - name: All twelve weeks
      - name: The last four weeks
        visits: [week9, week10, week11, week12]

  - name: Symptom score
    data: ../tiltwise/methods/dropout/example.csv
    mapping: {subject: subject, arm: arm, visit: week, value: score}
    control: Placebo
    analyses:
      - name: Score
        method: dropout
        better: lower
        rho: {type: linear, lower: 0, upper: 60}
      - name: Score of 20 or less
        mapping: {dichotomize: {at_most: 20}}
        method: binary
        better: higher
        visits: [2, 4, 6, 8]

  - name: Intensive care
    data: ../tiltwise/methods/death/example.csv
    mapping: {visits: [day0, day90, day180], survival: survival_days, covariates: [age]}
    method: death
    control: Usual care
    better: higher
    duration: 180
    baseline: day0
    endpoint: {day0: -1, day180: 1}
    alphas: {from: -0.1, to: 0.1, step: 0.02}
