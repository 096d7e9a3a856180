# Recipes at and beyond the edge of what a robot can do, for making trackers robust. The units are those of builtin.yaml.
format: focus-recipes
version: 1
seconds: 12
common:
  stance_width: [0.7, 1.4]
  pause: [0.0, 0.3]
  arm_swing: [0.2, 1.6]
  gesture: [0.02, 0.16]
  gesture_time: [0.12, 0.5]
recipes:
  sprint:
    category: running
    gait: stride
    ranges: &sprint
      stance_width: [0.5, 1.0]
      bout: [5, 12]
      step_time: [0.27, 0.4]
      duty: [0.22, 0.36]
      forward: [2.2, 4.8]
      sideways: [-0.3, 0.3]
      turn: [-1.3, 1.3]
      foot_roll: [0.4, 0.9]
      clearance: [0.12, 0.35]
      crouch: [0.0, 0.1]
  dodge:
    category: running
    gait: stride
    ranges: {<<: *sprint, bout: [2, 6], duty: [0.28, 0.5], forward: [-2.2, 2.6], sideways: [-1.2, 1.2], turn: [-2.5, 2.5]}
  spin:
    category: dance
    gait: stride
    ranges: {<<: *sprint, stance_width: [0.8, 1.8], bout: [2, 5], step_time: [0.25, 0.6], duty: [0.35, 0.65],
             forward: [-1.0, 1.2], sideways: [-0.8, 0.8], turn: [-4.0, 4.0], crouch: [-0.03, 0.22]}
  bound:
    category: jumping
    gait: jump
    ranges: {count: [1, 6], flight_time: [0.18, 0.45], ground_time: [0.22, 0.6], crouch: [0.03, 0.25],
             forward: [-0.5, 1.0], sideways: [-0.4, 0.4], turn: [-1.2, 1.2]}
  snap_kick:
    category: martial_arts
    gait: kick
    ranges: {direction: [0.0, 2.6], reach: [0.4, 0.75], height: [0.2, 0.8], swing_time: [0.45, 0.9], turn: [-0.8, 0.8]}
