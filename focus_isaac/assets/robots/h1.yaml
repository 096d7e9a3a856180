# Unitree H1, 19 joints. Its IMU is in the torso, so logs need torso_joint. Its ankles only pitch.
format: focus-robot
version: 2
name: h1
urdf: https://raw.githubusercontent.com/unitreerobotics/unitree_rl_gym/bd00c6a2a175613eb0599ac796c4240e4ffc527d/resources/robots/h1/urdf/h1.urdf
imu: {frame: imu_link}
left:
  foot: left_ankle_link
  knee: left_knee_joint
  joints: [left_hip_yaw_joint, left_hip_roll_joint, left_hip_pitch_joint, left_knee_joint, left_ankle_joint]
right:
  foot: right_ankle_link
  knee: right_knee_joint
  joints: [right_hip_yaw_joint, right_hip_roll_joint, right_hip_pitch_joint, right_knee_joint, right_ankle_joint]
trunk_joints: [torso_joint]
sole: {depth: 0.07, heel: -0.1, toe: 0.2, half_width: 0.0196}
simulation:
  # The URDF's order, which is not that of the robot's motors. Naming the torso and arms frees them: the URDF locks them.
  joints: [left_hip_yaw_joint, left_hip_roll_joint, left_hip_pitch_joint, left_knee_joint, left_ankle_joint,
           right_hip_yaw_joint, right_hip_roll_joint, right_hip_pitch_joint, right_knee_joint, right_ankle_joint,
           torso_joint,
           left_shoulder_pitch_joint, left_shoulder_roll_joint, left_shoulder_yaw_joint, left_elbow_joint,
           right_shoulder_pitch_joint, right_shoulder_roll_joint, right_shoulder_yaw_joint, right_elbow_joint]
  # The pose and gains are those of unitree_rl_gym's walker. Armatures are estimates from the effort limits.
  default_pose:
    .*_hip_pitch_joint: -0.1
    .*_knee_joint: 0.3
    .*_ankle_joint: -0.2
  motors:
    - {joints: ".*_hip_.*", armature: 0.05066, effort: 200, speed: 23, stiffness: 150, damping: 2}
    - {joints: ".*_knee_joint", armature: 0.07599, effort: 300, speed: 14, stiffness: 200, damping: 4}
    - {joints: ".*_ankle_joint", armature: 0.01013, effort: 40, speed: 9, stiffness: 40, damping: 2}
    - {joints: torso_joint, armature: 0.05066, effort: 200, speed: 23, stiffness: 300, damping: 3}
    - {joints: ".*_shoulder_(pitch|roll)_joint", armature: 0.01013, effort: 40, speed: 9, stiffness: 100, damping: 2}
    - {joints: ".*_(shoulder_yaw|elbow)_joint", armature: 0.00456, effort: 18, speed: 20, stiffness: 50, damping: 2}
  anchor: torso_link
  tracked_bodies: [pelvis, left_hip_roll_link, left_knee_link, left_ankle_link,
                   right_hip_roll_link, right_knee_link, right_ankle_link, torso_link,
                   left_shoulder_roll_link, left_elbow_link, right_shoulder_roll_link, right_elbow_link]
  end_effectors: [left_ankle_link, right_ankle_link, left_elbow_link, right_elbow_link]
  arm_swing_joints: [left_shoulder_pitch_joint, right_shoulder_pitch_joint]
