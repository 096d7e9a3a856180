# AgiBot A3 Ultra, 29 joints.
format: focus-robot
version: 2
name: a3_ultra
urdf: https://raw.githubusercontent.com/adikothuri3/robot-everest-locomotion-policy/67f16d0eb24da04b4c3f09e4833ebe7714be833b/assets/a3_ultra/holosoma/a3_ultra_29dof.urdf
imu: {frame: pelvis_link, position: [0.00437, 0.0, -0.21165]}  # only the MJCF has it
left:
  foot: left_ankle_roll_Link
  knee: left_knee_joint
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint]
right:
  foot: right_ankle_roll_Link
  knee: right_knee_joint
  joints: [right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint]
sole: {depth: 0.067, heel: -0.084, toe: 0.145, half_width: 0.051}
# Tuned by `focus eval` on the training split of the shipped models' data.
threshold: {signal: ground_force, value: 358.4}
tuning:
  threshold-torque: {knee_torque: 27.0}
  pronto: {weak_contact: 0.507, strong_contact: 0.0267, primary_contact: 0.461, strike_time: 0.0176,
           break_time: 0.811, certain_noise: 0.75, uncertain_noise: 0.5, acc_noise: 0.0333, attitude_noise: 0.0195}
  inekf: {contact: 0.51, slip_noise: 0.0155, acc_noise: 0.05, fk_noise: 0.003, attitude_noise: 0.000262}
simulation:
  # The URDF's order.
  joints: [waist_yaw_joint, waist_roll_joint, waist_pitch_joint,
           left_shoulder_pitch_joint, left_shoulder_roll_joint, left_shoulder_yaw_joint, left_elbow_joint,
           left_wrist_roll_joint, left_wrist_pitch_joint, left_wrist_yaw_joint,
           right_shoulder_pitch_joint, right_shoulder_roll_joint, right_shoulder_yaw_joint, right_elbow_joint,
           right_wrist_roll_joint, right_wrist_pitch_joint, right_wrist_yaw_joint,
           left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint,
           right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint]
  # The pose, armatures and gains are those that the public walker was trained with.
  default_pose:
    .*_(hip|ankle)_pitch_joint: -0.2
    .*_knee_joint: 0.4
    .*_elbow_joint: 0.3
    left_shoulder_roll_joint: 0.15
    right_shoulder_roll_joint: -0.15
  motors:
    - {joints: ".*_hip_.*", armature: 0.025, effort: 220, speed: 12.04, stiffness: 200, damping: 5}
    - {joints: ".*_knee_joint", armature: 0.025, effort: 320, speed: 14.66, stiffness: 200, damping: 5}
    - {joints: ".*_ankle_pitch_joint", armature: 0.01, effort: 118.2, speed: 10.8, stiffness: 100, damping: 4}
    - {joints: ".*_ankle_roll_joint", armature: 0.01, effort: 54.75, speed: 19.37, stiffness: 100, damping: 4}
    - {joints: waist_yaw_joint, armature: 0.025, effort: 220, speed: 12.04, stiffness: 300, damping: 6}
    - {joints: waist_roll_joint, armature: 0.01, effort: 46, speed: 22.7, stiffness: 300, damping: 6}
    - {joints: waist_pitch_joint, armature: 0.02, effort: 118, speed: 9.25, stiffness: 300, damping: 6}
    - {joints: ".*_shoulder_(pitch|roll)_joint", armature: 0.005, effort: 60, speed: 13.61, stiffness: 60, damping: 2}
    - {joints: ".*_(shoulder_yaw|elbow)_joint", armature: 0.005, effort: 24, speed: 15.71, stiffness: 60, damping: 2}
    - {joints: ".*_wrist_roll_joint", armature: 0.005, effort: 24, speed: 15.71, stiffness: 10, damping: 0.5}
    - {joints: ".*_wrist_(pitch|yaw)_joint", armature: 0.003, effort: 6, speed: 12.78, stiffness: 10, damping: 0.5}
  anchor: torso_Link
  tracked_bodies: [pelvis_link, left_hip_roll_Link, left_knee_Link, left_ankle_roll_Link,
                   right_hip_roll_Link, right_knee_Link, right_ankle_roll_Link, torso_Link,
                   left_shoulder_roll_Link, left_elbow_Link, left_wrist_yaw_Link,
                   right_shoulder_roll_Link, right_elbow_Link, right_wrist_yaw_Link]
  end_effectors: [left_ankle_roll_Link, right_ankle_roll_Link, left_wrist_yaw_Link, right_wrist_yaw_Link]
  arm_swing_joints: [left_shoulder_pitch_joint, right_shoulder_pitch_joint]
  arms:
    - [left_shoulder_roll_Link, left_elbow_Link, left_wrist_yaw_Link]
    - [right_shoulder_roll_Link, right_elbow_Link, right_wrist_yaw_Link]
