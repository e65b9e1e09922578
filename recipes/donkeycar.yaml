# For a Donkeycar's tubs: a strong tuning of `base` on them alone. `steer add` applies it

simulate:
  snapshots: 0
  laps: 0
  recovery_laps: 0

balance:
  simulated_share: 0
  shift_y_px: 3.0
  brightness: 0.3

train:
  samples_per_epoch: 2500
  batch_size: 64          # with fewer steps, it copies a driver less well
  learning_rate: 0.0004
  controller:
    lookahead_m: 7.0

evaluate:
  tracks: 0
  test_tracks: 0
