# The shortest way from your recordings to a judged model: no simulated data

simulate:
  snapshots: 0
  laps: 0
  recovery_laps: 0

balance:
  simulated_share: 0

train:
  epochs: 2
  samples_per_epoch: 10000

evaluate:
  tracks: 0
  test_tracks: 0
