# Recipes of the built-in library. Every value is a range, drawn uniformly for each clip or bout of movement.
# Lengths are in leg lengths (the root's standing height), speeds in leg lengths a second, angles in rad, times in s.
format: focus-recipes
version: 1
seconds: 20
common:
  stance_width: [0.85, 1.15]  # of the default pose's
  pause: [0.2, 1.0]           # between bouts
  arm_swing: [0.2, 0.9]
  gesture: [0.0, 0.04]        # wander of the upper body, as a share of each joint's range
  gesture_time: [0.3, 1.0]
recipes:
  walk:
    category: walking
    gait: stride
    ranges: &walk
      bout: [8, 30]
      step_time: [0.42, 0.58]
      duty: [0.57, 0.64]
      forward: [0.4, 1.3]
      sideways: [-0.05, 0.05]
      turn: [-0.25, 0.25]
      foot_roll: [0.2, 0.6]
      clearance: [0.05, 0.12]
      crouch: [-0.03, 0.02]
  walk_turning:
    category: walking
    gait: stride
    ranges: {<<: *walk, forward: [0.0, 0.9], turn: [-0.9, 0.9]}
  walk_brisk:
    category: walking
    gait: stride
    ranges: {<<: *walk, step_time: [0.36, 0.46], duty: [0.54, 0.6], forward: [1.1, 1.8], foot_roll: [0.4, 0.7]}
  walk_sideways:
    category: walking
    gait: stride
    ranges: {<<: *walk, bout: [4, 10], forward: [-0.15, 0.3], sideways: [-0.45, 0.45], foot_roll: [0.0, 0.2]}
  walk_backwards:
    category: walking
    gait: stride
    ranges: {<<: *walk, forward: [-0.9, -0.25]}
  walk_stop_and_go:
    category: walking
    gait: stride
    ranges: {<<: *walk, bout: [2, 5], forward: [-0.4, 1.3], sideways: [-0.2, 0.2], turn: [-0.6, 0.6],
             foot_roll: [0.0, 0.5], crouch: [-0.03, 0.08]}
  sway:
    category: standing
    gait: sway
    ranges: &sway
      stance_width: [0.9, 1.6]
      gesture: [0.02, 0.08]
      pause: [0.0, 0.0]
      move_time: [0.6, 1.8]
      shift: [-0.7, 0.7]      # of the way to one foot
      crouch: [-0.03, 0.15]
      roll: [-0.08, 0.08]
      pitch: [-0.05, 0.25]
      twist: [-0.3, 0.3]
  stand:
    category: standing
    gait: sway
    ranges: {<<: *sway, gesture: [0.0, 0.01], move_time: [3, 8], shift: [-0.15, 0.15], crouch: [-0.03, 0.02],
             roll: [-0.01, 0.01], pitch: [-0.02, 0.04], twist: [-0.04, 0.04]}
  jog:
    category: running
    gait: stride
    ranges: &jog
      stance_width: [0.7, 0.95]
      bout: [8, 30]
      step_time: [0.32, 0.38]
      duty: [0.33, 0.41]
      forward: [0.8, 2.0]
      sideways: [-0.1, 0.1]
      turn: [-0.6, 0.6]
      foot_roll: [0.3, 0.6]
      clearance: [0.12, 0.2]
      crouch: [0.02, 0.06]
  run:
    category: running
    gait: stride
    ranges: {<<: *jog, step_time: [0.3, 0.35], duty: [0.3, 0.37], forward: [1.9, 3.0], turn: [-0.35, 0.35]}
  hop:
    category: jumping
    gait: jump
    ranges: &hop
      count: [3, 8]
      flight_time: [0.16, 0.26]
      ground_time: [0.28, 0.42]
      crouch: [0.03, 0.08]
      forward: [-0.15, 0.3]
      sideways: [-0.12, 0.12]
      turn: [-0.25, 0.25]
  leap:
    category: jumping
    gait: jump
    ranges: {<<: *hop, count: [1, 2], flight_time: [0.24, 0.34], ground_time: [0.7, 1.0], crouch: [0.08, 0.15],
             forward: [-0.1, 0.55], turn: [-0.5, 0.5]}
  kick:
    category: martial_arts
    gait: kick
    ranges: {gesture: [0.02, 0.07], pause: [0.1, 0.6], direction: [0.0, 1.4], reach: [0.3, 0.6], height: [0.1, 0.4],
             swing_time: [0.7, 1.2], turn: [-0.15, 0.15]}
  lunge:
    category: martial_arts
    gait: lunge
    ranges: {gesture: [0.02, 0.07], pause: [0.1, 0.6], direction: [0.0, 2.6], reach: [0.3, 0.6], crouch: [0.05, 0.16],
             swing_time: [0.35, 0.5], hold_time: [0.6, 1.4]}
