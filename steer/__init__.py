"""Learn to steer a car from recordings of the Udacity simulator."""

from steer.moved import forward_old_names

forward_old_names()
