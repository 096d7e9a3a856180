"""Replays a frozen policy and collects what the robot really did."""
