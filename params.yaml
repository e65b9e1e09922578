# One section per stage. Change a value here, or for one experiment: dvc exp run -S train.epochs=20
# Steering is -1..1, positive to the right. Pixels are those of the 320x160 frame.

simulate:                 # changes the model only if balance.simulated_share is above 0
  seed: 0
  snapshots: 16000        # independent frames, each with its own road, look, pose and exact label
  grades: [mountain, lake, jungle, mountain, hills, lake, canyon, rolling, highway]  # in turn
  laps: 2                 # keyboard laps by a human-like driver, each on its own track
  recovery_laps: 1        # zigzag laps per side of the road
  lap_m: 700.0            # of a keyboard lap (430 reach a validation block); recovery laps: half
  lookahead_m: 7.5        # how far ahead the expert aims when it labels a snapshot

merge:
  clip_gap_s: 1.0         # a longer pause between two rows starts a new clip
  untimed_rate_hz: 14.0   # assumed when the images' names carry no time stamp

validate:
  max_bad_share: 0.05     # of any one recording: fewer bad rows are dropped, more stop the run

filter:
  follow: road            # learn, and be judged by, the road's centre; or the driver's line and speed
  drop_mishaps: true      # never train on a crash, on reversing, or on being stuck or off the road
  # The next three apply only to rows that follow the driver, which by default hardly any do.
  smooth_s: 0.5           # width of the moving average; 0 turns it off
  smooth_rows: 0          # the width in rows instead, when above 0
  inward_only: true       # drop a recovery lap's steering towards the edge
  min_speed_mph: 1.0      # slower rows are a standstill
  exclude: []             # rows never to train on, as "recording:first-last"

balance:
  # The mix
  simulated_share: 0.7    # of the samples, when there are recordings; 0 turns simulated data off
  snapshot_share: 0.95    # of the simulated samples; the rest are laps, which a clone never uses
  shares: []              # how much of a recording to use, as "name-pattern=0.5"
  # Balancing, by a row's turn: the bend in its path if that is learnt, or else its steering
  straight_below: 0.02    # a row is straight when its turn is smaller than this
  straight_keep: 0.7      # share of straight rows in each epoch
  bootstrap: false        # draw with replacement, keeping a row with chance |turn| + bias
  bootstrap_bias: [0.8, 0.8]  # with bootstrap: at the first and the last epoch
  fill_bins: 0.0          # fill 0.1-wide bins of turn with copies, to this share of the fullest
  copies: []              # one more sample per frame for each of: mirror, blur, grey
  # Viewpoint
  cameras: random         # centre, random (one per row) or all (three samples per row)
  side_correction: 0.08   # steering added for a side camera's frame, only if it is not reprojected
  reproject: true         # warp to a random pose and correct the label by pure pursuit
  offset_sigma_m: 0.8     # these three apply only with reproject, and only to laps
  heading_sigma_rad: 0.07
  lookahead_m: 11.0       # of the steering label, which does not drive if a path is learnt
  # Pixels, drawn afresh each epoch
  augment_fills_only: false  # apply what follows only to the copies that fill_bins adds
  flip_chance: 0.5        # but a path that is the driver's own line is never mirrored
  shift_x_px: 0.0
  shift_y_px: 5.0         # Unity's driving camera sits 4 rows off its recording one
  steering_per_px: 0.0    # with shift_x_px: added per pixel of shift to the right
  rotation_deg: 0.0
  zoom: 0.0               # scale by 1 ± this
  brightness: 0.15        # multiply by 1 ± this
  shadow_chance: 0.1
  squares: 0              # black squares per frame
  square_px: 25           # with squares
  pixel_noise: 0          # add 0 to this much to every channel of every pixel
  label_noise: 0.0        # standard deviation

train:
  start_from: base        # the model to tune: base, a version or a model's folder; or scratch
  seed: 0
  threads: 2              # changes the weights' last digits, so it is a parameter
  network: residual       # docs/reference/recipes.md lists them; this and the view are base's
  predict_path: true      # learn the path ahead as well as the steering, and drive by it
  view:                   # what the network sees of a frame; stored inside the model
    crop_top: 40
    crop_bottom: 24
    height: 48
    width: 160
    colour: adapted       # to the light; or rgb, bgr, grey, yuv, yuv-old (OpenCV's before 2017)
    divide_by: 127.5      # a pixel becomes pixel / divide_by + offset
    offset: -1.0
  epochs: 4
  samples_per_epoch: 10000  # 0 is one pass over the balanced samples
  max_samples: 0          # a cap on the whole run that shortens each epoch; 0 is no cap
  batch_size: 128
  optimizer: muon         # or adam
  learning_rate: 0.0001   # gentle, for a tuning; `steer recipe scratch` has a new network's values
  schedule: cosine        # cosine or constant
  checkpoint: last        # last, early_stopping (least validation error) or best_driver
  patience: 3             # early_stopping: epochs without improvement before it stops
  drive_last: 0           # best_driver: drive only this many of the last epochs; 0 is all
  controller:             # how the pilot drives by a path; a Donkeycar's uses only the first
    lookahead_m: 8.5      # aiming further is smoother, and cuts corners
    smoothing_m: 1.75     # of the steering; more weaves under a lag that the pilot cannot see
    crawl_mps: 5.0        # below this, smooth by time, so that a standing car can turn its wheels
    cornering_mps2: 3.0   # what it slows to in a bend, unless it has learnt its driver's speed,
    slowest_mps: 5.0      # but never below this
    throttle_per_mps: 0.35  # for each m/s that the car is too slow,
    throttle_per_m: 0.15  # and for each metre that it has lost by that

evaluate:
  speed_mph: 30.0         # in replay, on generated tracks, and by default in the drive server
  slow_for_bends: true    # speed_mph is then the top speed, for a model that predicts its path
  delay_s: 0.0            # control delay on generated tracks
  tracks: 9               # validation tracks, which gate; 0 turns the track judge off
  test_tracks: 3          # only reported
  grades: [lake, rolling, jungle]  # of those tracks, in turn
  track_m: 350.0          # distance driven on each
  skip_mishaps: true      # never judge on the rows of the driver's own mishaps

promote:
  min_autonomy: 0.7       # the floor, for each judge that gates
  confidence: 0.9         # needed to call a candidate worse, or better, than Production
  offset_margin_m: 0.1    # a smaller difference in mean offset does not count, until they add up
  limits: []              # your own, which are never waived, as "track.jerk_mps3 <= 4"
