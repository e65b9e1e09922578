# NVIDIA's network shrunk to 64x64 YUV, with shifts, brightness and shadows

filter:
  follow: driver
  drop_mishaps: false
  smooth_s: 0
  smooth_rows: 0
  inward_only: false
  min_speed_mph: 0

balance:
  cameras: random
  side_correction: 0.2
  flip_chance: 0.5           # chosen
  shift_x_px: 25             # chosen
  shift_y_px: 5              # chosen
  steering_per_px: 0.002     # chosen
  brightness: 0.2            # chosen
  shadow_chance: 0.5         # chosen
  # Not used
  shares: []
  straight_keep: 1
  bootstrap: false
  fill_bins: 0
  copies: []
  reproject: false
  augment_fills_only: false
  rotation_deg: 0
  zoom: 0
  squares: 0
  pixel_noise: 0
  label_noise: 0

train:
  start_from: scratch
  network: yuv64
  predict_path: false
  view:
    crop_top: 40
    crop_bottom: 20
    height: 64
    width: 64
    colour: yuv
    divide_by: 127.5
    offset: -1
  epochs: 10
  samples_per_epoch: 0
  batch_size: 64
  optimizer: adam
  learning_rate: 0.0001
  schedule: constant
  checkpoint: last           # chosen
