"""Odometry on a log file: all that `focus odom` does."""
