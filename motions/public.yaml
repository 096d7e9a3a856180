# Public motion sets for the G1 that `focus motions download` fetches from huggingface.co.
format: focus-public-sets
version: 1
sets:
  g1-moves:
    repository: exptech/g1-moves
    revision: 895d064b2385725e6aabf540461c219afc3e0916
    folder: ""
    files: "*/retarget/*.csv"
    fps: 60
    credit: G1 Moves, by Experiential Technologies
    licence: CC BY 4.0
    terms: Any use, with credit. https://creativecommons.org/licenses/by/4.0/
  lafan1:
    repository: lvhaidong/LAFAN1_Retargeting_Dataset
    revision: ce1572906efe6157840e8474d5a0d7aa87481e74
    folder: g1
    files: "g1/*.csv"
    fps: 30
    credit: LAFAN1, by Ubisoft, retargeted by Unitree
    licence: CC BY-NC-ND 4.0
    terms: >-
      No commercial use, and no sharing of derived works, which may include weights trained on it.
      https://creativecommons.org/licenses/by-nc-nd/4.0/
