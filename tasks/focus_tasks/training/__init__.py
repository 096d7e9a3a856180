"""Distillation, PPO and evaluation of tracking policies."""
