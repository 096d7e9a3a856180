# The library behind the shipped G1 estimators. docs/motions.md says where to get the public sets; they go in data/motions.
format: focus-library
version: 1
motions:
  - {path: "builtin:200:11"}
  - {path: "builtin:100:12", speeds: [1.2]}
  - &g1_moves {path: ../data/motions/g1_moves/dance, category: dance, fps: 60, mirror: true,
               source: "G1 Moves, by Experiential Technologies", licence: CC BY 4.0}
  - {<<: *g1_moves, path: ../data/motions/g1_moves/karate, category: martial_arts}
  - {path: ../data/motions/twist2_walks, category: walking, mirror: true, speeds: [0.85, 1.0, 1.2],
     source: "TWIST2, by Amazon FAR", licence: MIT}
  - &cmu {path: "../data/motions/cmu_bvh/iclone/007_*.bvh", category: walking, mirror: true, speeds: [0.85, 1.0, 1.2],
          source: CMU Graphics Lab Motion Capture Database, licence: "free to use, with credit to CMU"}
  - {<<: *cmu, path: "../data/motions/cmu_bvh/iclone/00[25]_01.bvh"}
  - {<<: *cmu, path: ../data/motions/cmu_bvh/iclone/002_02.bvh}
  - {<<: *cmu, path: ../data/motions/cmu_bvh/iclone/002_03.bvh, category: running}
  - {<<: *cmu, path: ../data/motions/cmu_bvh/iclone/002_04.bvh, category: jumping}
  - {<<: *cmu, path: "../data/motions/cmu_bvh/iclone/005_0[26].bvh", category: dance, speeds: [1.0]}
  - {<<: *cmu, path: ../data/motions/cmu_bvh/iclone/002_05.bvh, category: martial_arts, speeds: [1.0]}
  - {<<: *cmu, path: ../data/motions/cmu_bvh/acrnn, category: martial_arts, speeds: [1.0]}
