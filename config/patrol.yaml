# The first row of the patrol paper's Table 1, with one of its steps as a second. From 50 m up,
# a 90-degree view is a disc 100 m across.
version: 1
patrol:
  region: [[0, 0], [500, 0], [500, 500], [0, 500]]
  sources: 16
  rate: 0.3
  speed: 10

sensors:
  - &uav {id: uav-1, kind: uav, position: [250, 250], altitude: 50, fov_deg: 90, range: 100, speed: 10, rate_hz: 1}
  - {<<: *uav, id: uav-2, position: [125, 125]}
  - {<<: *uav, id: uav-3, position: [375, 125]}
  - {<<: *uav, id: uav-4, position: [375, 375]}
  - {<<: *uav, id: uav-5, position: [125, 375]}
