# Unitree G1, 29 joints. The body frame is the pelvis IMU, not the one in the torso.
format: focus-robot
version: 1
name: g1
urdf: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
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
# Tuned by `focus eval` on the training split of the shipped models' data.
threshold: {signal: ground_force, value: 227.3}
tuning:
  threshold-torque: {knee_torque: 23.2}
  pronto: {weak_contact: 0.692, strong_contact: 0.312, primary_contact: 0.629, strike_time: 0.051, break_time: 0.0074,
           certain_noise: 0.25, uncertain_noise: 1.5, acc_noise: 0.1, attitude_noise: 0.00167}
  inekf: {contact: 0.688, slip_noise: 0.00222, acc_noise: 0.038, fk_noise: 0.009, attitude_noise: 0.000062}
simulation:
  # Unitree's order, which is also that of motion files that name no joints.
  joints: [left_hip_pitch_joint, left_hip_roll_joint, left_hip_yaw_joint, left_knee_joint,
           left_ankle_pitch_joint, left_ankle_roll_joint,
           right_hip_pitch_joint, right_hip_roll_joint, right_hip_yaw_joint, right_knee_joint,
           right_ankle_pitch_joint, right_ankle_roll_joint,
           waist_yaw_joint, waist_roll_joint, waist_pitch_joint,
           left_shoulder_pitch_joint, left_shoulder_roll_joint, left_shoulder_yaw_joint, left_elbow_joint,
           left_wrist_roll_joint, left_wrist_pitch_joint, left_wrist_yaw_joint,
           right_shoulder_pitch_joint, right_shoulder_roll_joint, right_shoulder_yaw_joint, right_elbow_joint,
           right_wrist_roll_joint, right_wrist_pitch_joint, right_wrist_yaw_joint]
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
    - {joints: ".*_ankle_.*|waist_(roll|pitch)_joint", armature: 0.007219450, effort: 50, speed: 37}  # two 5020
    - {joints: ".*_(shoulder_.*|elbow|wrist_roll)_joint", armature: 0.003609725, effort: 25, speed: 37}  # 5020
    - {joints: ".*_wrist_(pitch|yaw)_joint", armature: 0.00425, effort: 5, speed: 22}  # 4010
  anchor: torso_link
  tracked_bodies: [pelvis, left_hip_roll_link, left_knee_link, left_ankle_roll_link,
                   right_hip_roll_link, right_knee_link, right_ankle_roll_link, torso_link,
                   left_shoulder_roll_link, left_elbow_link, left_wrist_yaw_link,
                   right_shoulder_roll_link, right_elbow_link, right_wrist_yaw_link]
  end_effectors: [left_ankle_roll_link, right_ankle_roll_link, left_wrist_yaw_link, right_wrist_yaw_link]
  arm_swing_joints: [left_shoulder_pitch_joint, right_shoulder_pitch_joint]
  arms:
    - [left_shoulder_roll_link, left_elbow_link, left_wrist_yaw_link]
    - [right_shoulder_roll_link, right_elbow_link, right_wrist_yaw_link]
  # ASAP's 23 joints, and those of Unitree's 23-joint model.
  omitted_in_variants: [".*_wrist_.*", "waist_(roll|pitch)_joint|.*_wrist_(pitch|yaw)_joint"]
