# The default, with twice the snapshots and over three times the training

simulate:
  snapshots: 100000

train:
  epochs: 10
  samples_per_epoch: 100000
