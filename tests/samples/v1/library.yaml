format: focus-library
version: 1
motions:
  - {path: clip.npz, mirror: true}
