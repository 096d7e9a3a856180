format: focus-skeleton
version: 1
hip: [lThigh, rThigh]
knee: [lShin, rShin]
ankle: [lFoot, rFoot]
toe: [lFoot End, rFoot End]
shoulder: [lShldr, rShldr]
elbow: [lForeArm, rForeArm]
wrist: [lHand, rHand]
