# Batch normalisation at 64x64; fills rare steering bins with changed copies
# Its pixels are those of a 64x64 picture, each 5 wide and 2.5 high in the frame.

filter:
  follow: driver
  drop_mishaps: false
  smooth_s: 0
  smooth_rows: 0
  inward_only: false
  min_speed_mph: 0

balance:
  fill_bins: 0.25            # chosen
  copies: [blur, grey, mirror]
  cameras: all
  side_correction: 0.25
  augment_fills_only: true
  shift_x_px: 80             # 16 of its pixels
  shift_y_px: 40             # 16 of its pixels
  steering_per_px: 0.001     # 0.005 per pixel of its own
  brightness: 0.3            # chosen
  pixel_noise: 20
  # Not used
  shares: []
  straight_keep: 1
  bootstrap: false
  reproject: false
  flip_chance: 0
  rotation_deg: 0
  zoom: 0
  shadow_chance: 0
  squares: 0
  label_noise: 0

train:
  start_from: scratch
  network: batchnorm64
  predict_path: false
  view:
    crop_top: 0              # chosen
    crop_bottom: 0           # chosen
    height: 64
    width: 64
    colour: rgb              # chosen
    divide_by: 255           # chosen
    offset: -0.5             # chosen
  epochs: 5
  samples_per_epoch: 0
  batch_size: 32
  optimizer: adam
  learning_rate: 0.001       # chosen
  schedule: constant
  checkpoint: last           # chosen
