"""Robot profiles and their kinematics."""
