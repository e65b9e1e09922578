# Draws with replacement, with a bias against steering near zero

filter:
  follow: driver
  drop_mishaps: false
  smooth_s: 0
  smooth_rows: 0
  inward_only: false
  min_speed_mph: 0

balance:
  bootstrap: true
  bootstrap_bias: [0.8, 0.8]
  cameras: random
  side_correction: 0.25      # chosen
  flip_chance: 0.5           # chosen
  shift_x_px: 25             # chosen
  shift_y_px: 10             # chosen
  steering_per_px: 0.004     # chosen
  brightness: 0.4            # chosen
  # Not used
  shares: []
  straight_keep: 1
  fill_bins: 0
  copies: []
  reproject: false
  augment_fills_only: false
  rotation_deg: 0
  zoom: 0
  shadow_chance: 0
  squares: 0
  pixel_noise: 0
  label_noise: 0

train:
  start_from: scratch
  network: bootstrap
  predict_path: false
  view:
    crop_top: 30             # chosen: half of the sky
    crop_bottom: 25          # chosen: the bonnet
    height: 80
    width: 160
    colour: rgb              # chosen
    divide_by: 255
    offset: -0.5
  epochs: 10
  samples_per_epoch: 20224
  batch_size: 256
  optimizer: adam
  learning_rate: 0.001
  schedule: constant
  checkpoint: last           # chosen
