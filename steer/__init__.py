"""Learn to steer a car from recordings of the Udacity simulator."""
