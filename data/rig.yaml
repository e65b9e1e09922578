# Corrections to the rig that `merge` measures from a Donkeycar's frames. docs/how-to/donkeycar.md
# says when to make them. Take the # from before a value to fix it; the others are fitted around it.
# Frames show no true size, so lengths are in heights of the camera above the ground.

format: 1
# camera_height_m: 0.15       # measured with a ruler; scores are then shown in real metres
# upside_down: false          # true turns the frames; the rows below are those of a turned frame
# horizon_row: 40             # in the middle column of your own frames, counted from the top
# field_of_view_deg: 120      # from the left edge of a frame to its right edge
# fisheye: 0.9                # 0 keeps straight lines straight, and 1 is a full fisheye
# roll_deg: 0                 # positive if the horizon is lower at the right
# yaw_deg: 0                  # positive if the camera points to the right of the car
# ahead_heights: 0.5          # how far the camera is in front of the rear axle
# hidden_rows: 0              # at the bottom of a frame, that the car itself hides
# turn_radius_heights: 3      # of the circle that the car drives at full lock
# steering_sign: 1            # -1 if the car turns right on negative steering
# steering_trim: 0            # the steering at which it goes straight
# lag_s: 0.2                  # from a command until the car turns
# speed_heights_per_s: 6      # under throttle; given, it replaces the speed that the ground shows
# throttle: 0.4               # the ceiling for `steer export`; it trains nothing
# stall_throttle: 0.1         # the most at which the car stands still
# least_throttle: 0.15        # that a pilot gives, unless it is lost
# most_throttle: 0.5          # that a pilot learns, and is judged at
# trusted: true               # false turns reprojection and replay off; true overrules a poor fit
