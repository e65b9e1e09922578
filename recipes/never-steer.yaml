# Baseline: always straight ahead
# It learns nothing, so no other key shapes it.

train:
  start_from: scratch
  network: never-steer
  view:
    crop_top: 0              # chosen
    crop_bottom: 0           # chosen
    height: 8                # chosen
    width: 16                # chosen
    colour: rgb              # chosen
    divide_by: 255           # chosen
    offset: 0                # chosen
  checkpoint: last
