"""The shipped network that reads the near road from one frame. It judges, and never drives."""

from typing import NamedTuple

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import NDArray
from scipy.special import expit

from steer.base.terminal import muted_stderr
from steer.base_model import BASE_FOLDERS, SURVEYOR_FILE
from steer.car.camera import CENTRE
from steer.car.images import Image
from steer.car.rig import Rig
from steer.car.warp import reproject
from steer.dataset.augment import mirrored, window_of
from steer.params import View

VIEW = View(
    crop_top=40, crop_bottom=24, height=48, width=160, colour="adapted", divide_by=127.5, offset=-1
)
# Points straight ahead of the car. The first is under it, so the road there is inferred, not seen.
PROBES_M = np.array([0.0, 4.0, 6.5, 9.0])

_WINDOW = window_of(VIEW)
_MIRRORED = mirrored(_WINDOW), CENTRE.mirrored()


class Sighting(NamedTuple):
    """The road, as each of PROBES_M lies on it. Many frames' sightings gain a first axis."""

    offsets_m: NDArray[np.float64]  # of each probe, to the right of the road's centre
    headings_rad: NDArray[np.float64]  # of the car, to the right of the road at each probe
    half_width_m: NDArray[np.float64]
    offset_errors_m: NDArray[np.float64]  # the mean error that the network expects of itself
    half_width_error_m: NDArray[np.float64]
    track_chance: NDArray[np.float64]  # that the frame shows a track at all


# Where each of those lies among the network's outputs. The errors and the odds are logarithms.
OFFSETS, HEADINGS, HALF_WIDTH = slice(0, 4), slice(4, 8), slice(8, 9)
OFFSET_ERRORS, HALF_WIDTH_ERROR, TRACK_ODDS = slice(9, 13), slice(13, 14), slice(14, 15)
OUTPUTS = 15


class Surveyor:
    """That for the roads, or the tracks, of that rig's car. It belongs to one thread."""

    def __init__(self, rig: Rig) -> None:
        model_file = BASE_FOLDERS[rig.car] / SURVEYOR_FILE
        with muted_stderr():
            self._interpreter = Interpreter(model_content=model_file.read_bytes(), num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]["index"]
        self._output = self._interpreter.get_output_details()[0]["index"]

    def sight(self, frame: Image, in_mirror: bool = False) -> Sighting:
        """From the camera that took `frame`. A look in the mirror makes other mistakes."""
        window, camera = _MIRRORED if in_mirror else (_WINDOW, CENTRE)
        view = reproject(frame, CENTRE, 0.0, 0.0, window, camera)
        self._interpreter.set_tensor(self._input, view[None].astype(np.float32))
        self._interpreter.invoke()
        outputs = self._interpreter.get_tensor(self._output)[0].astype(np.float64)
        sign, odds = -1 if in_mirror else 1, outputs[TRACK_ODDS]
        chance = expit(odds) if len(odds) else np.ones(1)  # that for roads takes one for granted
        doubt = 1 / np.maximum(chance, 0.01)  # it has learnt its errors only where there is a track
        return Sighting(
            sign * outputs[OFFSETS],
            sign * outputs[HEADINGS],
            outputs[HALF_WIDTH],
            doubt * np.exp(outputs[OFFSET_ERRORS]),
            doubt * np.exp(outputs[HALF_WIDTH_ERROR]),
            chance,
        )
