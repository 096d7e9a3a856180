# Motions that the training libraries leave out, for choosing between trackers.
format: focus-library
version: 1
motions:
  - {path: "builtin:50:7"}
  - {path: ../data/motions/g1_moves/bonus, category: other, fps: 60, mirror: true,
     source: "G1 Moves, by Experiential Technologies", licence: CC BY 4.0}
