# A short tuning of `base`, as a new params.yaml has it

simulate:
  snapshots: 16000
  grades: [mountain, lake, jungle, mountain, hills, lake, canyon, rolling, highway]

balance:
  brightness: 0.15
  shadow_chance: 0.1

train:
  start_from: base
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
  epochs: 4
  samples_per_epoch: 10000
  batch_size: 128
  optimizer: muon
  learning_rate: 0.0001
  schedule: cosine
