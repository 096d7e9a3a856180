# Unitree H1-2, 27 joints, with its fingers fixed. Its IMU is in the torso, so logs need torso_joint.
format: focus-robot
version: 2
name: h1_2
urdf: https://raw.githubusercontent.com/unitreerobotics/unitree_rl_gym/106ac93e3195fc0175e889f13c02bd51a69dcdf0/resources/robots/h1_2/h1_2.urdf
imu: {frame: imu_link}
left:
  foot: left_ankle_roll_link
  knee: left_knee_joint
  joints: [left_hip_yaw_joint, left_hip_pitch_joint, left_hip_roll_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint]
right:
  foot: right_ankle_roll_link
  knee: right_knee_joint
  joints: [right_hip_yaw_joint, right_hip_pitch_joint, right_hip_roll_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint]
trunk_joints: [torso_joint]
sole: {depth: 0.045, heel: -0.0857, toe: 0.1737, half_width: 0.0427}
simulation:
  joints: [left_hip_yaw_joint, left_hip_pitch_joint, left_hip_roll_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint,
           right_hip_yaw_joint, right_hip_pitch_joint, right_hip_roll_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint, torso_joint,
           left_shoulder_pitch_joint, left_shoulder_roll_joint, left_shoulder_yaw_joint, left_elbow_pitch_joint,
           left_elbow_roll_joint, left_wrist_pitch_joint, left_wrist_yaw_joint,
           right_shoulder_pitch_joint, right_shoulder_roll_joint, right_shoulder_yaw_joint, right_elbow_pitch_joint,
           right_elbow_roll_joint, right_wrist_pitch_joint, right_wrist_yaw_joint]
  # The legs' pose and gains are those of unitree_rl_gym's walker. Armatures are estimates from the effort limits.
  default_pose:
    .*_hip_pitch_joint: -0.16
    .*_knee_joint: 0.36
    .*_ankle_pitch_joint: -0.2
  motors:
    - {joints: ".*_hip_.*", armature: 0.05066, effort: 200, speed: 23, stiffness: 200, damping: 2.5}
    - {joints: ".*_knee_joint", armature: 0.07599, effort: 300, speed: 14, stiffness: 300, damping: 4}
    - {joints: ".*_ankle_pitch_joint", armature: 0.0152, effort: 60, speed: 9, stiffness: 40, damping: 2}
    - {joints: ".*_ankle_roll_joint", armature: 0.01013, effort: 40, speed: 9, stiffness: 40, damping: 2}
    - {joints: torso_joint, armature: 0.05066, effort: 200, speed: 23}
    - {joints: ".*_shoulder_(pitch|roll)_joint", armature: 0.01013, effort: 40, speed: 9}
    - {joints: ".*_(shoulder_yaw|elbow_pitch)_joint", armature: 0.00456, effort: 18, speed: 20}
    - {joints: ".*_(elbow_roll|wrist_.*)_joint", armature: 0.00481, effort: 19, speed: 31.4}
  anchor: torso_link
  tracked_bodies: [pelvis, left_hip_pitch_link, left_knee_link, left_ankle_roll_link,
                   right_hip_pitch_link, right_knee_link, right_ankle_roll_link, torso_link,
                   left_shoulder_roll_link, left_elbow_pitch_link, left_wrist_yaw_link,
                   right_shoulder_roll_link, right_elbow_pitch_link, right_wrist_yaw_link]
  end_effectors: [left_ankle_roll_link, right_ankle_roll_link, left_wrist_yaw_link, right_wrist_yaw_link]
  arm_swing_joints: [left_shoulder_pitch_joint, right_shoulder_pitch_joint]
  arms:
    - [left_shoulder_roll_link, left_elbow_pitch_link, left_wrist_yaw_link]
    - [right_shoulder_roll_link, right_elbow_pitch_link, right_wrist_yaw_link]
