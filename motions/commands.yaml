# For policies that follow a velocity command: the command is the speed at which these clips travel.
# The units are those of builtin.yaml.
format: focus-recipes
version: 1
seconds: 20
common:
  stance_width: [0.95, 1.05]
  pause: [0.2, 1.5]
  arm_swing: [0.0, 0.0]
  gesture: [0.0, 0.0]
  gesture_time: [1.0, 1.0]
recipes:
  roam:
    category: walking
    gait: stride
    ranges: &roam
      bout: [6, 20]
      step_time: [0.4, 0.5]
      duty: [0.6, 0.6]
      forward: [-1.0, 1.3]
      sideways: [-0.6, 0.6]
      turn: [-1.0, 1.0]
      foot_roll: [0.0, 0.0]
      clearance: [0.05, 0.05]
      crouch: [0.0, 0.0]
  ahead:
    category: walking
    gait: stride
    ranges: {<<: *roam, forward: [0.2, 1.4], sideways: [-0.25, 0.25], turn: [-0.5, 0.5]}
  halting:
    category: walking
    gait: stride
    ranges: {<<: *roam, bout: [2, 6], pause: [0.5, 4.0], forward: [-0.6, 0.9], sideways: [-0.4, 0.4]}
