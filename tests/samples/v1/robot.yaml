format: focus-robot
version: 1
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
simulation:
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint, left_ankle_pitch_joint, left_ankle_roll_joint,
    right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint, right_ankle_pitch_joint, right_ankle_roll_joint,
    waist_yaw_joint, waist_roll_joint, waist_pitch_joint, left_shoulder_pitch_joint, left_shoulder_roll_joint, left_shoulder_yaw_joint,
    left_elbow_joint, left_wrist_roll_joint, left_wrist_pitch_joint, left_wrist_yaw_joint, right_shoulder_pitch_joint, right_shoulder_roll_joint,
    right_shoulder_yaw_joint, right_elbow_joint, right_wrist_roll_joint, right_wrist_pitch_joint, right_wrist_yaw_joint]
  default_pose: {.*_hip_pitch_joint: -0.312, .*_knee_joint: 0.669, .*_ankle_pitch_joint: -0.363, .*_elbow_joint: 0.6, .*_shoulder_pitch_joint: 0.2,
    left_shoulder_roll_joint: 0.2, right_shoulder_roll_joint: -0.2}
  motors:
  - {joints: .*_hip_(pitch|yaw)_joint|waist_yaw_joint, armature: 0.01017752, effort: 88.0, speed: 32.0}
  - {joints: .*_(hip_roll|knee)_joint, armature: 0.025101925, effort: 139.0, speed: 20.0}
  - {joints: .*_ankle_.*|waist_(roll|pitch)_joint, armature: 0.00721945, effort: 50.0, speed: 37.0}
  - {joints: .*_(shoulder_.*|elbow|wrist_roll)_joint, armature: 0.003609725, effort: 25.0, speed: 37.0}
  - {joints: .*_wrist_(pitch|yaw)_joint, armature: 0.00425, effort: 5.0, speed: 22.0}
  natural_frequency: 10.0
  damping_ratio: 2.0
  anchor: torso_link
  tracked_bodies: [pelvis, left_hip_roll_link, left_knee_link, left_ankle_roll_link, right_hip_roll_link, right_knee_link,
    right_ankle_roll_link, torso_link, left_shoulder_roll_link, left_elbow_link, left_wrist_yaw_link, right_shoulder_roll_link,
    right_elbow_link, right_wrist_yaw_link]
  end_effectors: [left_ankle_roll_link, right_ankle_roll_link, left_wrist_yaw_link, right_wrist_yaw_link]
  arm_swing_joints: [left_shoulder_pitch_joint, right_shoulder_pitch_joint]
  arms:
  - [left_shoulder_roll_link, left_elbow_link, left_wrist_yaw_link]
  - [right_shoulder_roll_link, right_elbow_link, right_wrist_yaw_link]
  omitted_in_variants: [.*_wrist_.*, waist_(roll|pitch)_joint|.*_wrist_(pitch|yaw)_joint]
