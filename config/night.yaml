# A depot that is watched all night: a car park, a fence and two doors, with one false alarm a day.
# Two heads zoom, a wide fixed camera cues them, and a robot sees to the back door and recharges.
version: 1
errors: {miss: 0.01, best_effort: true, second_view_wait: 20}
watch: {false_alarms_per_day: 1, revisit: 20, change_time: 200, max_age: 300, duration: 300}
ignore: [[-10, -12], [90, -12], [90, -1], [-10, -1]]   # the public road outside the fence

sites:
  - {id: car_park, area: [[10, 12], [40, 12], [40, 32], [10, 32]], cell: 5, prior: 0.3}
  - {id: fence, line: [[0, 0], [80, 0]], radius: 2, cell: 5, prior: 0.3, weight: 2}
  - {id: office_door, position: [60, 30], prior: 0.1, weight: 4}
  - {id: back_door, position: [125, 50], prior: 0.1}   # beyond the heads' range

arming:
  simulated_start: mon 18:59
  groups:
    - {name: staff, sites: [car_park, office_door], armed: [mon-fri 19:00-06:30, sat-sun]}

cues:
  - {sensor: overview}
  - {topic: office_door/open, sites: [office_door]}

sensors:
  - &head
    id: west
    kind: pan_tilt
    position: [0, 42, 8]
    yaw_deg: -45
    fov_deg: [8, 45]
    zoom_time: 1.5
    range: 95
    slew_deg_s: 90
    detector: &detector
      {detection: 0.92, false_alarm: 0.01, falloff_pixels: 14, correlation_time: 0.3, blind: 0.02, fooled: 0.005}
  - {<<: *head, id: east, position: [70, 42, 8], yaw_deg: -135, range: 52}
  - id: overview
    kind: fixed
    position: [25, 60, 10]
    yaw_deg: -90
    tilt_deg: 12
    fov_deg: 80
    range: 70
    rate_hz: 2
    detector: {detection: 0.6, false_alarm: 0.002, falloff: 60, correlation_time: 0.3, blind: 0.1, fooled: 0.005}
  - id: rover
    kind: ground
    position: [100, 40, 1]
    fov_deg: 70
    range: 15
    speed: 1.5
    battery: 200
    reserve: 20
    battery_topic: rover/battery_state
    recharge: {time: 60}
    detector: *detector
