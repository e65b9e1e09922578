# The shortest way from your recordings to a judged model: no simulated data
# Chosen on the validation rows of lake-sample. docs/figures.md has its figures.

simulate:
  snapshots: 0
  laps: 0
  recovery_laps: 0

balance:
  simulated_share: 0
  brightness: 0.4
  shadow_chance: 0.3

train:
  start_from: scratch
  network: small
  predict_path: true
  view:
    crop_top: 55
    crop_bottom: 25
    height: 32
    width: 128
    colour: rgb              # `adapted` did no better in so short a training, and costs more
  epochs: 2
  samples_per_epoch: 8000
  batch_size: 64
  optimizer: muon
  learning_rate: 0.002

evaluate:
  tracks: 0
  test_tracks: 0
