"""Odometry on a running robot, over DDS: `focus live` and `focus play`."""
