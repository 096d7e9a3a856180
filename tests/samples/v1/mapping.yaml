format: focus-log-mapping
version: 1
t: t
acc: [acc_x, acc_y, acc_z]
gyro: [gyro_x, gyro_y, gyro_z]
joint_pos: [left_hip_pitch_joint.pos, left_hip_roll_joint.pos, left_hip_yaw_joint.pos,
  left_knee_joint.pos, left_ankle_pitch_joint.pos, left_ankle_roll_joint.pos, right_hip_pitch_joint.pos,
  right_hip_roll_joint.pos, right_hip_yaw_joint.pos, right_knee_joint.pos, right_ankle_pitch_joint.pos,
  right_ankle_roll_joint.pos]
