# Reallusion Character Creator and iClone.
format: focus-skeleton
version: 1
hip: [CC_Base_L_Thigh, CC_Base_R_Thigh]
knee: [CC_Base_L_Calf, CC_Base_R_Calf]
ankle: [CC_Base_L_Foot, CC_Base_R_Foot]
toe: [CC_Base_L_ToeBase, CC_Base_R_ToeBase]
shoulder: [CC_Base_L_Upperarm, CC_Base_R_Upperarm]
elbow: [CC_Base_L_Forearm, CC_Base_R_Forearm]
wrist: [CC_Base_L_Hand, CC_Base_R_Hand]
