version: 1
region: [[0, 0], [12, 0], [12, 8], [0, 8]]
resolution: 1
required: 0.9
types:
  - {id: ear, range: 7, cost: 2.5, detector: {model: energy, signal: [60, 10], noise: [4, 1]}}
  - {id: eye, range: 9, fov_deg: 90, detector: {detection: 0.95, false_alarm: 0.01}}
zones:
  - {area: [[4, 0], [5, 0], [5, 5], [4, 5]], opaque: true}
  - {area: [[8, 0], [12, 0], [12, 3]], required: 0.99, forbidden: true, attenuation: 0.1}
existing: [{type: eye, position: [1, 1], yaw_deg: 45}]
conditions: [{id: day}, {id: night, weight: 2, signal: {eye: 0.5}}]
