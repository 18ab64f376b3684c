# The map is patrolling_sim's Cumberland. The rooms of the west wing are for the robot alone.
version: 1
map: ../../../shared/data/maps/cumberland.yaml
sites:
  - {id: hall-north, position: [40, 33], prior: 0.3}
  - {id: hall-south, position: [43, 4], prior: 0.3}
  - {id: hall-east, position: [48, 15], prior: 0.3}
  - {id: corridor, position: [20, 11.8], prior: 0.3}
  - {id: room-1, position: [28.5, 18], prior: 0.3}
  - {id: room-2, position: [21.5, 18], prior: 0.3}
  - {id: room-3, position: [15, 26], prior: 0.3}
  - {id: room-4, position: [22, 22], prior: 0.3}
  - {id: store, position: [37, 10], prior: 0.3}
sensors:
  - id: hall
    kind: pan_tilt
    position: [36.5, 17, 3]
    fov_deg: 12
    range: 25
    detector: &camera {detection: 0.85, false_alarm: 0.1, falloff: 25}
  - {id: south, kind: pan_tilt, position: [45, 9, 3], fov_deg: 12, range: 25, detector: *camera}
  - {id: wing, kind: fixed, position: [29, 11.8, 2], yaw_deg: 180, fov_deg: 50, range: 15, detector: *camera}
  - id: rover
    kind: ground
    position: [33, 20, 0.4]
    speed: 1.5
    fov_deg: 70
    range: 6
    detector: {detection: 0.9, false_alarm: 0.05, falloff: 8}
