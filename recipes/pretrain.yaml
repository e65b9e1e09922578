# How `base` is made: hours of training on the built-in simulator alone
# docs/concepts/base.md has the steps, and why these values were chosen.

simulate:
  seed: 0
  snapshots: 260000
  grades: [mountain, lake, jungle, mountain, hills, lake, mountain, jungle, canyon, mountain, lake,
           rolling, mountain]
  laps: 2                    # only for the validation loss
  recovery_laps: 0

balance:
  simulated_share: 1
  snapshot_share: 1
  straight_keep: 0.7
  flip_chance: 0.5
  shift_y_px: 5
  brightness: 0.15           # more would burn out the paint on a sunlit road
  shadow_chance: 0.1         # the simulator casts better ones

train:
  start_from: scratch
  seed: 0
  threads: 2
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
  epochs: 20
  samples_per_epoch: 100000
  batch_size: 128
  optimizer: muon
  learning_rate: 0.0008
  schedule: cosine
  checkpoint: last
