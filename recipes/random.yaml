# Baseline: steering spread over -1..1, unrelated to the road
# It learns nothing, so no other key shapes it.

train:
  start_from: scratch
  network: random
  view:
    crop_top: 60             # chosen
    crop_bottom: 25          # chosen
    height: 25               # chosen
    width: 80                # chosen
    colour: grey             # chosen
    divide_by: 255           # chosen
    offset: 0                # chosen
  checkpoint: last
