format: focus-recipes
version: 1
seconds: 4
common:
  stance_width: [0.85, 1.15]
  pause: [0.2, 1.0]
  arm_swing: [0.2, 0.9]
  gesture: [0.0, 0.04]
  gesture_time: [0.3, 1.0]
recipes:
  sway:
    category: standing
    gait: sway
    ranges:
      stance_width: [0.9, 1.6]
      gesture: [0.02, 0.08]
      pause: [0.0, 0.0]
      move_time: [0.6, 1.8]
      shift: [-0.7, 0.7]
      crouch: [-0.03, 0.15]
      roll: [-0.08, 0.08]
      pitch: [-0.05, 0.25]
      twist: [-0.3, 0.3]
