"""Clips made from recipes by footstep planning and inverse kinematics."""
