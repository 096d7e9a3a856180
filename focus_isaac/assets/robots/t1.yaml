# Booster T1, 29 joints.
format: focus-robot
version: 2
name: t1
urdf: https://raw.githubusercontent.com/amazon-far/holosoma/c539fff68631e3e75df3cb79d9e887342cb741cf/src/holosoma/holosoma/data/robots/t1/t1_29dof.urdf
imu: {frame: Trunk}  # the URDF has no IMU link
left:
  foot: left_foot_link
  knee: Left_Knee_Pitch
  joints: [Left_Hip_Pitch, Left_Hip_Roll, Left_Hip_Yaw, Left_Knee_Pitch, Left_Ankle_Pitch, Left_Ankle_Roll]
  # The upper crank, then the lower, as in T1_23dof_parallel.xml of BoosterRobotics/booster_assets.
  cranks:
    - {pivot: [-0.014, 0.02775, -0.096], axis: [0, 1, 0], arm: [0.042936, 0, 0.002346], anchor: [-0.0415, 0.0275, 0.0327]}
    - {pivot: [-0.014, -0.02775, -0.156], axis: [0, 1, 0], arm: [0.042593, 0, -0.0059], anchor: [-0.0415, -0.0275, 0.0327]}
right:
  foot: right_foot_link
  knee: Right_Knee_Pitch
  joints: [Right_Hip_Pitch, Right_Hip_Roll, Right_Hip_Yaw, Right_Knee_Pitch, Right_Ankle_Pitch, Right_Ankle_Roll]
  cranks:
    - {pivot: [-0.014, -0.02775, -0.096], axis: [0, 1, 0], arm: [0.042936, 0, 0.002346], anchor: [-0.0415, -0.0275, 0.0327]}
    - {pivot: [-0.014, 0.02775, -0.156], axis: [0, 1, 0], arm: [0.042593, 0, -0.0059], anchor: [-0.0415, 0.0275, 0.0327]}
trunk_joints: [Waist]
sole: {depth: 0.03, heel: -0.1015, toe: 0.1215, half_width: 0.05}
# Tuned by `focus eval` on the training split of the shipped models' data.
threshold: {signal: ground_force, value: 248.0}
tuning:
  threshold-torque: {knee_torque: 25.0}
simulation:
  joints: [AAHead_yaw, Head_pitch,
           Left_Shoulder_Pitch, Left_Shoulder_Roll, Left_Elbow_Pitch, Left_Elbow_Yaw,
           Left_Wrist_Pitch, Left_Wrist_Yaw, Left_Hand_Roll,
           Right_Shoulder_Pitch, Right_Shoulder_Roll, Right_Elbow_Pitch, Right_Elbow_Yaw,
           Right_Wrist_Pitch, Right_Wrist_Yaw, Right_Hand_Roll, Waist,
           Left_Hip_Pitch, Left_Hip_Roll, Left_Hip_Yaw, Left_Knee_Pitch, Left_Ankle_Pitch, Left_Ankle_Roll,
           Right_Hip_Pitch, Right_Hip_Roll, Right_Hip_Yaw, Right_Knee_Pitch, Right_Ankle_Pitch, Right_Ankle_Roll]
  default_pose:
    .*_(Hip|Ankle)_Pitch: -0.2
    .*_Knee_Pitch: 0.4
    Left_Shoulder_Roll: -1.35
    Right_Shoulder_Roll: 1.35
  # The gains are the public walker's. Armatures are estimates from the effort limits.
  motors:
    - {joints: ".*Head_.*", armature: 0.00177, effort: 7, speed: 12.56, stiffness: 5, damping: 0.5}
    - {joints: ".*_(Shoulder|Elbow|Wrist|Hand)_.*", armature: 0.00456, effort: 18, speed: 18.84, stiffness: 20, damping: 0.5}
    - {joints: Waist, armature: 0.0076, effort: 30, speed: 10.88, stiffness: 200, damping: 5}
    - {joints: ".*_Hip_Pitch", armature: 0.0114, effort: 45, speed: 12.5, stiffness: 200, damping: 5}
    - {joints: ".*_Hip_(Roll|Yaw)", armature: 0.0076, effort: 30, speed: 10.9, stiffness: 200, damping: 5}
    - {joints: ".*_Knee_Pitch", armature: 0.0152, effort: 60, speed: 11.7, stiffness: 200, damping: 5}
    - {joints: ".*_Ankle_Pitch", armature: 0.00304, effort: 12, speed: 18.8, stiffness: 50, damping: 3}
    - {joints: ".*_Ankle_Roll", armature: 0.00304, effort: 12, speed: 12.4, stiffness: 50, damping: 3}
  anchor: Trunk
  tracked_bodies: [Trunk, Hip_Roll_Left, Shank_Left, left_foot_link, Hip_Roll_Right, Shank_Right, right_foot_link,
                   AL2, AL3, left_hand_link, AR2, AR3, right_hand_link]
  end_effectors: [left_foot_link, right_foot_link, left_hand_link, right_hand_link]
  arm_swing_joints: [Left_Shoulder_Pitch, Right_Shoulder_Pitch]
  arms:
    - [AL2, AL3, left_hand_link]
    - [AR2, AR3, right_hand_link]
