"""The simulator's conventions. Inside the project everything is SI, and steering is -1..1."""

import math

MPS_PER_MPH = 0.44704
FULL_LOCK_RAD = math.radians(25)  # the wheel angle at steering 1, to the right
FRAME_WIDTH = 320
FRAME_HEIGHT = 160
