# Grey whole frames under black squares; keeps the late epoch that drives best

filter:
  follow: driver
  drop_mishaps: false
  inward_only: true
  # Not used
  smooth_s: 0
  smooth_rows: 0
  min_speed_mph: 0

balance:
  shares: ["*strong*=0.5"]   # half of the strong recoveries; the pattern is chosen
  straight_below: 0.02       # chosen
  straight_keep: 0.1
  cameras: centre
  flip_chance: 0.5           # chosen
  shift_x_px: 2
  shift_y_px: 2
  steering_per_px: 0         # chosen
  rotation_deg: 1
  zoom: 0.02
  brightness: 0.3
  squares: 30
  square_px: 25
  label_noise: 0.005
  # Not used
  bootstrap: false
  fill_bins: 0
  copies: []
  reproject: false
  augment_fills_only: false
  shadow_chance: 0
  pixel_noise: 0

train:
  start_from: scratch
  network: steery
  predict_path: false
  view:
    crop_top: 0
    crop_bottom: 0
    height: 160
    width: 320
    colour: grey
    divide_by: 255
    offset: -0.5
  epochs: 30
  samples_per_epoch: 44800
  batch_size: 112
  optimizer: adam
  learning_rate: 0.0001
  schedule: constant
  checkpoint: best_driver
  drive_last: 8              # chosen: "a late epoch"
