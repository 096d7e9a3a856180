format: focus-robot
version: 2
name: g1
urdf: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
imu:
  frame: imu_in_pelvis
  position: [0.0, 0.0, 0.0]
  quat: [0.0, 0.0, 0.0, 1.0]
left:
  foot: left_ankle_roll_link
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint, left_ankle_pitch_joint, left_ankle_roll_joint]
  knee: left_knee_joint
right:
  foot: right_ankle_roll_link
  joints: [right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint, right_ankle_pitch_joint, right_ankle_roll_joint]
  knee: right_knee_joint
trunk_joints: []
sole: {depth: 0.035, heel: -0.05, toe: 0.12, half_width: 0.0275}
threshold: {signal: knee_torque, value: 12.0}
tuning:
  inekf: {contact: 0.3}
calibration:
  joint_lag: 0.004
  imu_turn: [0.01, -0.02, 0.0]
  imu_shift: [0.0, 0.0, 0.01]
  gyro_bias: [0.001, 0.0, 0.0]
  acc_bias: [0.1, 0.0, 0.0]
  joint_zeros: {left_knee_joint: 0.01}
  wind_up: 0.0002
  play: 0.001
  methods:
    focus-plus: {forward_scale: 1.1, sideways_scale: 1.2, heading_drift: 0.001, sigma_scale: 1.5, uses_accelerometer: false,
      model: model.onnx}
  gyro_noise: 0.005
  acc_noise: 0.05
  uncertainty: {joint_lag: 0.001}
