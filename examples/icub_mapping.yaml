# For the MATLAB 7.3 logs of Ramadoss et al.: github.com/ami-iit/paper_ramadoss-2022-iros-humanoid-base-estimation
format: focus-log-mapping
version: 1
rate: 100  # sampling was even, but the logged times jitter by more than a period
acc: imuAcc
gyro: imuOmega
joint_pos: estimatorJointsPos[14:26]  # the left leg, then the right, as in the profile
joint_vel: estimatorJointsVel[14:26]
truth: {position: linkBasePos, rpy: linkBaseRot}  # of root_link, so run with --frame base
