"""`focus-plus`: features, cues, measurement and filter. `learning._plus` has their torch twins."""
