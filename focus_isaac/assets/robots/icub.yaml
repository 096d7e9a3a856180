# IIT's iCub. Pass its model.urdf with --urdf. The IMU in the waist is mounted at a steep angle, which the URDF gives.
format: focus-robot
version: 1
name: icub
imu: {frame: root_link_imu_frame}
left:
  foot: l_sole
  knee: l_knee
  joints: [l_hip_pitch, l_hip_roll, l_hip_yaw, l_knee, l_ankle_pitch, l_ankle_roll]
right:
  foot: r_sole
  knee: r_knee
  joints: [r_hip_pitch, r_hip_roll, r_hip_yaw, r_knee, r_ankle_pitch, r_ankle_roll]
sole: {depth: 0.0, heel: -0.05, toe: 0.1, half_width: 0.035}
