# For the Booster T1 logs of github.com/Freshhhhh-LC/Legged_odom. They hold their own truth:
#   focus odom run.csv --robot t1 --urdf t1_29dof.urdf --mapping t1_mapping.yaml --truth run.csv
format: focus-log-mapping
version: 1
t: time
acc: [lin_acc_x, lin_acc_y, lin_acc_z]
gyro: [ang_vel_x, ang_vel_y, ang_vel_z]
gravity: [projected_gravity_x, projected_gravity_y, projected_gravity_z]
yaw: yaw
# Of 23 joints, the legs' are the last 12. The profile wants the waist after them.
joint_pos: [q_11, q_12, q_13, q_14, q_15, q_16, q_17, q_18, q_19, q_20, q_21, q_22, q_10]
joint_vel: [dq_11, dq_12, dq_13, dq_14, dq_15, dq_16, dq_17, dq_18, dq_19, dq_20, dq_21, dq_22, dq_10]
truth: {t: mocap_time, position: [robot_x, robot_y]}  # in the plane, at about 10 Hz
