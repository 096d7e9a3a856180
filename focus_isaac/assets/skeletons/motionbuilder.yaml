# MotionBuilder's names, which Mixamo shares.
format: focus-skeleton
version: 1
hip: [LeftUpLeg, RightUpLeg]
knee: [LeftLeg, RightLeg]
ankle: [LeftFoot, RightFoot]
toe: [LeftToeBase, RightToeBase]
shoulder: [LeftArm, RightArm]
elbow: [LeftForeArm, RightForeArm]
wrist: [LeftHand, RightHand]
