"""The robot and the floor, built from local files alone."""
