format: focus-policy
version: 1
robot: g1
action: {offset: default, scale: 0.25}
observations:
  - delays: [0, 1]
    terms: [{term: base_ang_vel, scale: 0.25}, base_gravity, joint_pos, last_action]
