"""The Udacity simulator's driving_log.csv, in every form that people save it in."""
