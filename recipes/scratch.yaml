# A small network from random weights, with enough simulated data and time to drive flat roads

simulate:
  snapshots: 48000
  grades: [lake, jungle, rolling, lake, jungle]

balance:
  brightness: 0.4
  shadow_chance: 0.3

train:
  start_from: scratch
  network: deep
  predict_path: true
  view:
    crop_top: 55
    crop_bottom: 25
    height: 32
    width: 128
    colour: adapted
  epochs: 10
  samples_per_epoch: 50000
  batch_size: 128
  optimizer: muon
  learning_rate: 0.002
