format: focus-policy
version: 2
follows: velocity
joint_names: [left_knee_joint, right_knee_joint, waist_yaw_joint]
effort_limit: [60, 60, 30]
observations:
  - terms:
      - {term: command_velocity, limits: [[-0.5, 0.5]]}
      - {term: joint_pos, joints: [left_knee_joint, right_knee_joint]}
action: {offset: [0.3, 0.3], scale: 0.25, limits: [[0.0, 2.0]], joints: [left_knee_joint, right_knee_joint]}
