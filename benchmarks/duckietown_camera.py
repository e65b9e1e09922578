"""Duckietown's gym as a camera that knows where it is. benchmarks/duckietown.py starts it.

It runs in the gym's own environment. Each line in is a pose, and each line out has the frame there
and the pose of the lane's nearest point.
"""

import base64
import json
import math
import os
import sys


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # the gym prints as it loads
    import cv2
    import numpy as np
    from gym_duckietown.simulator import Simulator

    name, light = sys.argv[1], int(sys.argv[2])
    gym = Simulator(
        map_name=name, camera_width=160, camera_height=120, domain_rand=light > 0, seed=light + 1
    )
    for line in sys.stdin:
        asked = json.loads(line)
        if asked:
            gym.cur_pos, gym.cur_angle = np.array([asked["x"], 0, asked["z"]]), asked["angle"]
        point, way = gym.closest_curve_point(gym.cur_pos, gym.cur_angle)
        lane = None if point is None else [point[0], point[2], math.atan2(-way[2], way[0])]
        jpeg = b""
        if asked.get("look"):
            jpeg = cv2.imencode(".jpg", gym.render_obs()[..., ::-1])[1].tobytes()
        answer = {"lane": lane, "jpeg": base64.b64encode(jpeg).decode()}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
