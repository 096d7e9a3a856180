# The G1's URDF, with foot frames, a sole and a linkage that are made up.
format: focus-robot
version: 2
name: sample
urdf: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
imu: {frame: imu_in_pelvis}
left:
  foot: left_ankle_roll_link
  knee: left_knee_joint
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint]
  position: [0.0, 0.01, -0.02]
  quat: [0.0, 0.0, 1.0, 0.0]
  cranks:
    - {pivot: [0, 0.03, -0.1], axis: [0, -1, 0], arm: [-0.04, 0, 0], anchor: [-0.04, 0.03, 0.017558], rod: 0.20001}
    - {pivot: [0, -0.03, -0.15], axis: [0, -1, 0], arm: [-0.04, 0, 0], anchor: [-0.04, -0.03, 0.017558]}
right:
  foot: right_ankle_roll_link
  knee: right_knee_joint
  joints: [right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint]
  position: [0.0, -0.01, -0.02]
  quat: [0.0, 0.0, 1.0, 0.0]
  cranks:
    - {pivot: [0, -0.03, -0.1], axis: [0, -1, 0], arm: [-0.04, 0, 0], anchor: [-0.04, -0.03, 0.017558]}
    - {pivot: [0, 0.03, -0.15], axis: [0, -1, 0], arm: [-0.04, 0, 0], anchor: [-0.04, 0.03, 0.017558]}
sole: {depth: 0.015, heel: -0.12, toe: 0.05, half_width: 0.0}
