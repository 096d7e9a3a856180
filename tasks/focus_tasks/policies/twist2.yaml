# TWIST2's general G1 tracker, whose file says nothing about itself. Also an example of a description.
format: focus-policy
version: 1
robot: g1
provenance: {sha256: 2d1fb3a31e4e967f70ecfefc3ad1e7b2ac491677068b89f60b565a94e7735061}
# With no joint_names, lists follow the profile: left leg, right leg, waist, left arm, right arm.
default_joint_pos: [-0.2, 0, 0, 0.4, -0.2, 0,  -0.2, 0, 0, 0.4, -0.2, 0,  0, 0, 0,
                    0, 0.4, 0, 1.2, 0, 0, 0,  0, -0.4, 0, 1.2, 0, 0, 0]
stiffness: [100, 100, 100, 150, 40, 40,  100, 100, 100, 150, 40, 40,  150, 150, 150,
            40, 40, 40, 40, 20, 20, 20,  40, 40, 40, 40, 20, 20, 20]
damping: [2, 2, 2, 4, 2, 2,  2, 2, 2, 4, 2, 2,  4, 4, 4,  5, 5, 5, 5, 1, 1, 1,  5, 5, 5, 5, 1, 1, 1]
action: {offset: default, scale: 0.5, clip: 10}
observations:
  - delays: [0, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1]  # now, then the past from its oldest step
    terms:
      - reference_root_lin_vel_xy
      - reference_root_height
      - reference_root_roll_pitch
      - reference_root_yaw_rate
      - reference_joint_pos
      - {term: base_ang_vel, scale: 0.25}
      - base_roll_pitch
      - joint_pos
      - term: joint_vel  # it does not see the ankles' speeds
        scale: [0.05, 0.05, 0.05, 0.05, 0, 0,  0.05, 0.05, 0.05, 0.05, 0, 0,  0.05, 0.05, 0.05,
                0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05,  0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05]
      - last_action
  - terms: [reference_root_lin_vel_xy, reference_root_height, reference_root_roll_pitch, reference_root_yaw_rate,
            reference_joint_pos]
