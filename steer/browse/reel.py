"""The former names of view.py, until desk.py and trial.py import that."""

from steer.browse.view import RecordingView as Reel
from steer.browse.view import listed_values, survey_alone
from steer.browse.view import open_view as open_reel
from steer.browse.view import packed_view as packed_reel

__all__ = ["Reel", "listed_values", "open_reel", "packed_reel", "survey_alone"]
