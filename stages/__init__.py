"""One thin script per DVC stage, plus the drive server and the video maker."""
