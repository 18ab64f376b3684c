version: 1
landmarks:
  - {id: foot of the lamp post, position: [25, 13], picture: cam-survey-1.jpg, pixel: [212, 330]}
  - {id: drain, position: [14, -4, 0], picture: cam-survey-1.jpg, pixel: [1180, 560]}
  - {id: top of the sign, position: [40, -8, 3], picture: cam-survey-1.jpg, pixel: [1105, 96]}
