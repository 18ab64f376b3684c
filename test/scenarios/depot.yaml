# The map is Nav2's depot. No head sees the aisles behind the pallets.
version: 1
map: ../../../shared/data/maps/depot.yaml
sites:
  - {id: door, position: [1.5, 7.5], prior: 0.3}
  - {id: north-west, position: [3, 13.5], prior: 0.3}
  - {id: south-west, position: [3, 1.5], prior: 0.3}
  - {id: forklift, position: [12, 12], prior: 0.3}
  - {id: racks, position: [19, 12], prior: 0.3}
  - {id: bench, position: [28.5, 13], prior: 0.3}
  - {id: aisle-1, position: [18.3, 4.2], prior: 0.3}
  - {id: aisle-2, position: [26.4, 4.3], prior: 0.3}
  - {id: back-1, position: [21, 1.2], prior: 0.3}
  - {id: back-2, position: [26.5, 1.2], prior: 0.3}
sensors:
  - &head
    id: west
    kind: pan_tilt
    position: [5, 8, 3]
    fov_deg: 12
    range: 18
    detector: {detection: 0.85, false_alarm: 0.1, falloff: 20}
  - {<<: *head, id: east, position: [24, 14.4, 3], yaw_deg: -90, pan_limits_deg: [-100, 100]}
  - id: rover
    kind: ground
    position: [12, 8, 0.4]
    speed: 1.2
    fov_deg: 70
    range: 4
    detector: {detection: 0.9, false_alarm: 0.05, falloff: 6}
