# The shortest way from your recordings to a judged model: a brief tuning, with no simulated data

simulate:
  snapshots: 0
  laps: 0
  recovery_laps: 0

balance:
  simulated_share: 0
  brightness: 0.15
  shadow_chance: 0.1

train:
  start_from: base
  network: residual
  predict_path: true
  view:
    crop_top: 40
    crop_bottom: 24
    height: 48
    width: 160
    colour: adapted
    divide_by: 127.5
    offset: -1
  epochs: 1
  samples_per_epoch: 3200
  batch_size: 64
  optimizer: muon
  learning_rate: 0.0001
  schedule: cosine

evaluate:
  tracks: 0
  test_tracks: 0
