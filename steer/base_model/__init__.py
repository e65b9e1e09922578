"""This folder is the model `base`, which recipes/pretrain.yaml made in the built-in simulator."""

from pathlib import Path

BASE = "base"
SCRATCH = "scratch"  # what `train.start_from` calls no model at all
BASE_FOLDER = Path(__file__).parent
