# A patrol of a real shape: people cross a yard from a fence, a gate and a ditch. A UAV, a rover, a
# head and a fixed camera share the work. The ditch is four times as busy as the operator thinks.
version: 1
wall_height: 4
no_fly: [[70, 55], [90, 55], [90, 75], [70, 75]]
patrol:
  region: [[0, 0], [120, 0], [120, 80], [60, 80], [60, 50], [0, 50]]
  obstacles: [[40, 15], [55, 15], [55, 25], [40, 25]]
  speed: [1.5, 3]
  warm_up: 10
  duration: 100
  sources:
    - {position: [10, 0], to: [110, 0], rate: 0.15, spread_deg: 90}
    - {position: [0, 30], rate: 0.1, heading_deg: -10, spread_deg: 40}
    - {position: [120, 60], rate: 0.04, simulated_rate: 0.16}

sensors:
  - {id: drone, kind: uav, position: [80, 20], altitude: 15, fov_deg: 70, range: 30, speed: 5, acceleration: 3, rate_hz: 2, detection_probability: 0.7}
  - {id: rover, kind: ground, position: [20, 40, 1], fov_deg: 120, range: 10, speed: 2, rate_hz: 2, detection_probability: 0.8}
  - {id: tower, kind: pan_tilt, position: [62, 45, 8], fov_deg: 25, range: 45, rate_hz: 2, detection_probability: 0.5}
  - {id: gatecam, kind: fixed, position: [12, 40, 3], yaw_deg: -120, tilt_deg: 15, fov_deg: 40, range: 16, rate_hz: 2, detection_probability: 0.5}
