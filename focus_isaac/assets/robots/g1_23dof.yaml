# Unitree G1, 23 joints: one at the waist, and five in each arm. The body frame is the pelvis IMU.
format: focus-robot
version: 2
name: g1_23dof
urdf: https://raw.githubusercontent.com/unitreerobotics/unitree_ros/7c40519e02d7dd16c06b25fe3fa3b67fdeb7cd74/robots/g1_description/g1_23dof_rev_1_0.urdf
imu: {frame: imu_in_pelvis}
left:
  foot: left_ankle_roll_link
  knee: left_knee_joint
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint]
right:
  foot: right_ankle_roll_link
  knee: right_knee_joint
  joints: [right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint]
sole: {depth: 0.035, heel: -0.05, toe: 0.12, half_width: 0.0275}
simulation:
  # The URDF's order. In a LowState, only the legs and the waist are at these places.
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint,
           right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint,
           waist_yaw_joint,
           left_shoulder_pitch_joint, left_shoulder_roll_joint, left_shoulder_yaw_joint, left_elbow_joint,
           left_wrist_roll_joint,
           right_shoulder_pitch_joint, right_shoulder_roll_joint, right_shoulder_yaw_joint, right_elbow_joint,
           right_wrist_roll_joint]
  default_pose:
    .*_hip_pitch_joint: -0.312
    .*_knee_joint: 0.669
    .*_ankle_pitch_joint: -0.363
    .*_elbow_joint: 0.6
    .*_shoulder_pitch_joint: 0.2
    left_shoulder_roll_joint: 0.2
    right_shoulder_roll_joint: -0.2
  motors:
    - {joints: ".*_hip_(pitch|yaw)_joint|waist_yaw_joint", armature: 0.010177520, effort: 88, speed: 32}  # 7520-14
    - {joints: ".*_(hip_roll|knee)_joint", armature: 0.025101925, effort: 139, speed: 20}  # 7520-22
    - {joints: ".*_ankle_.*", armature: 0.007219450, effort: 50, speed: 37}  # two 5020
    - {joints: ".*_(shoulder_.*|elbow|wrist_roll)_joint", armature: 0.003609725, effort: 25, speed: 37}  # 5020
  anchor: torso_link
  tracked_bodies: [pelvis, left_hip_roll_link, left_knee_link, left_ankle_roll_link,
                   right_hip_roll_link, right_knee_link, right_ankle_roll_link, torso_link,
                   left_shoulder_roll_link, left_elbow_link, left_wrist_roll_rubber_hand,
                   right_shoulder_roll_link, right_elbow_link, right_wrist_roll_rubber_hand]
  end_effectors: [left_ankle_roll_link, right_ankle_roll_link, left_wrist_roll_rubber_hand, right_wrist_roll_rubber_hand]
  arm_swing_joints: [left_shoulder_pitch_joint, right_shoulder_pitch_joint]
  arms:
    - [left_shoulder_roll_link, left_elbow_link, left_wrist_roll_rubber_hand]
    - [right_shoulder_roll_link, right_elbow_link, right_wrist_roll_rubber_hand]
