# The default, with twice the snapshots and twice the training

simulate:
  snapshots: 100000

train:
  network: deep
  predict_path: true
  view:
    colour: adapted
  optimizer: muon
  batch_size: 128
  epochs: 10
  samples_per_epoch: 100000
