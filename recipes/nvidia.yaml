# NVIDIA's network on centre frames, with no augmentation

filter:
  follow: driver
  drop_mishaps: false
  smooth_s: 0
  smooth_rows: 0
  inward_only: false
  min_speed_mph: 0

balance:
  cameras: centre            # chosen: it describes no other
  # Not used
  shares: []
  straight_keep: 1
  bootstrap: false
  fill_bins: 0
  copies: []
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
  network: nvidia
  predict_path: false
  view:
    crop_top: 70             # chosen: the usual way to 65 rows
    crop_bottom: 25          # chosen
    height: 65
    width: 320
    colour: rgb              # chosen
    divide_by: 255           # chosen: it says only "normalised"
    offset: -0.5             # chosen
  epochs: 8
  samples_per_epoch: 0
  batch_size: 32             # chosen: Keras's default
  optimizer: adam
  learning_rate: 0.001       # Adam's default
  schedule: constant
  checkpoint: last           # chosen
