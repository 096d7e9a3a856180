# Booster K1, 22 joints.
format: focus-robot
version: 2
name: k1
urdf: https://raw.githubusercontent.com/BoosterRobotics/booster_assets/486da0f864016676de6dab724fd60a8a551655d1/robots/K1/K1_22dof.urdf
imu: {frame: Trunk}  # the URDF has no IMU link
left:
  foot: left_foot_link
  knee: Left_Knee_Pitch
  joints: [Left_Hip_Pitch, Left_Hip_Roll, Left_Hip_Yaw, Left_Knee_Pitch, Left_Ankle_Pitch, Left_Ankle_Roll]
right:
  foot: right_foot_link
  knee: Right_Knee_Pitch
  joints: [Right_Hip_Pitch, Right_Hip_Roll, Right_Hip_Yaw, Right_Knee_Pitch, Right_Ankle_Pitch, Right_Ankle_Roll]
sole: {depth: 0.0382, heel: -0.0658, toe: 0.1052, half_width: 0.04}
simulation:
  joints: [AAHead_yaw, Head_pitch,
           ALeft_Shoulder_Pitch, Left_Shoulder_Roll, Left_Elbow_Pitch, Left_Elbow_Yaw,
           ARight_Shoulder_Pitch, Right_Shoulder_Roll, Right_Elbow_Pitch, Right_Elbow_Yaw,
           Left_Hip_Pitch, Left_Hip_Roll, Left_Hip_Yaw, Left_Knee_Pitch, Left_Ankle_Pitch, Left_Ankle_Roll,
           Right_Hip_Pitch, Right_Hip_Roll, Right_Hip_Yaw, Right_Knee_Pitch, Right_Ankle_Pitch, Right_Ankle_Roll]
  default_pose:
    .*_(Hip|Ankle)_Pitch: -0.2
    .*_Knee_Pitch: 0.4
    Left_Shoulder_Roll: -1.35
    Right_Shoulder_Roll: 1.35
  # Armatures, and so the gains, are estimates from the effort limits.
  motors:
    - {joints: ".*Head_.*", armature: 0.00152, effort: 6, speed: 18}
    - {joints: ".*_(Shoulder|Elbow)_.*", armature: 0.00355, effort: 14, speed: 18}
    - {joints: ".*_Hip_Pitch", armature: 0.0076, effort: 30, speed: 7.1}
    - {joints: ".*_Hip_Roll", armature: 0.00887, effort: 35, speed: 12.9}
    - {joints: ".*_(Hip_Yaw|Ankle_.*)", armature: 0.00507, effort: 20, speed: 18.1}
    - {joints: ".*_Knee_Pitch", armature: 0.01013, effort: 40, speed: 12.5}
  anchor: Trunk
  tracked_bodies: [Trunk, Left_Hip_Roll, Left_Shank, left_foot_link, Right_Hip_Roll, Right_Shank, right_foot_link,
                   Left_Arm_2, Left_Arm_3, left_hand_link, Right_Arm_2, Right_Arm_3, right_hand_link]
  end_effectors: [left_foot_link, right_foot_link, left_hand_link, right_hand_link]
  arm_swing_joints: [ALeft_Shoulder_Pitch, ARight_Shoulder_Pitch]
  arms:
    - [Left_Arm_2, Left_Arm_3, left_hand_link]
    - [Right_Arm_2, Right_Arm_3, right_hand_link]
