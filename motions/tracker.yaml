# The library behind the shipped tracker: full.yaml, and faster motions. First make the agile clips:
#   focus motions generate --recipes motions/agile.yaml --count 160 -o data/agile
format: focus-library
version: 1
motions:
  - {path: full.yaml}
  - {path: ../data/agile, mirror: true}
  - {path: ../data/motions/g1_moves/dance, fps: 60, mirror: true, speeds: [1.3, 1.6]}
  - {path: ../data/motions/g1_moves/karate, fps: 60, mirror: true, speeds: [1.3, 1.6]}
  - {path: ../data/motions/cmu_bvh, mirror: true, speeds: [1.1, 1.3, 1.5, 1.7]}
