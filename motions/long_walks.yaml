# Walks as long as the paper's simulated ones, for judging estimators. The units are those of builtin.yaml.
format: focus-recipes
version: 1
seconds: 45
common:
  stance_width: [0.85, 1.15]
  pause: [0.2, 1.0]
  arm_swing: [0.2, 0.9]
  gesture: [0.0, 0.04]
  gesture_time: [0.3, 1.0]
recipes:
  long_walk:
    category: walking
    gait: stride
    ranges: &walk
      bout: [15, 40]
      step_time: [0.42, 0.58]
      duty: [0.57, 0.64]
      forward: [0.6, 1.3]
      sideways: [-0.05, 0.05]
      turn: [-0.25, 0.25]
      foot_roll: [0.0, 0.6]
      clearance: [0.05, 0.12]
      crouch: [-0.03, 0.02]
  long_walk_turning:
    category: walking
    gait: stride
    ranges: {<<: *walk, forward: [0.6, 1.0], sideways: [-0.15, 0.15], turn: [-0.7, 0.7]}
