# A small VGG, on smoothed keyboard steering and one-sided recovery laps

filter:
  follow: driver
  drop_mishaps: false
  smooth_rows: 5
  inward_only: true
  # Not used
  smooth_s: 0
  min_speed_mph: 0

balance:
  cameras: random
  side_correction: 0.3
  flip_chance: 0.5           # chosen
  # Not used
  shares: []
  straight_keep: 1
  bootstrap: false
  fill_bins: 0
  copies: []
  reproject: false
  augment_fills_only: false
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
  network: vgg
  predict_path: false
  view:
    crop_top: 0              # chosen
    crop_bottom: 0           # chosen
    height: 80
    width: 160
    colour: rgb              # chosen
    divide_by: 127.5
    offset: -1
  epochs: 20
  samples_per_epoch: 0
  batch_size: 64
  optimizer: adam
  learning_rate: 0.001
  schedule: constant
  checkpoint: last           # chosen
