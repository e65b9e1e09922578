"""The model `base` and the surveyor: in this folder for roads, and in `small` for small cars.

docs/concepts/base.md says how they were made, in the built-in simulator.
"""

from pathlib import Path

BASE = "base"
SCRATCH = "scratch"  # what `train.start_from` calls no model at all
BASE_FOLDER = Path(__file__).parent
BASE_FOLDERS = {"udacity": BASE_FOLDER, "donkeycar": BASE_FOLDER / "small"}  # by the rig's car
SURVEYOR_FILE = "surveyor.tflite"
