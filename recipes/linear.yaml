# Baseline: one linear layer on the pixels
# The lenet-nvidia write-up names it and gives no values, so it takes that recipe's.

filter:
  follow: driver
  drop_mishaps: false
  smooth_s: 0
  smooth_rows: 0
  inward_only: false
  min_speed_mph: 0

balance:
  copies: [mirror]           # chosen
  cameras: all               # chosen
  side_correction: 0.2       # chosen
  # Not used
  shares: []
  straight_keep: 1
  bootstrap: false
  fill_bins: 0
  reproject: false
  augment_fills_only: false
  flip_chance: 0
  shift_x_px: 0
  shift_y_px: 0
  rotation_deg: 0
  zoom: 0
  brightness: 0
  shadow_chance: 0
  squares: 0
  pixel_noise: 0
  label_noise: 0

train:
  start_from: scratch
  network: linear
  predict_path: false
  view:
    crop_top: 70             # chosen
    crop_bottom: 25          # chosen
    height: 65               # chosen
    width: 320               # chosen
    colour: rgb              # chosen
    divide_by: 255           # chosen
    offset: -0.5             # chosen
  epochs: 10                 # chosen
  samples_per_epoch: 0
  batch_size: 32             # chosen
  optimizer: adam
  learning_rate: 0.00001     # chosen: each step moves 62,400 weights that all add up
  schedule: constant
  checkpoint: early_stopping  # chosen
  patience: 2                # chosen
