"""Terms of the tracking task. Vectors over joints follow the profile's order on every back end."""
