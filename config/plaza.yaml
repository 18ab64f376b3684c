# People in Gazebo, found by a real model: two heads that zoom, a UAV, crates and a statue.
version: 1
errors: {false_alarm: 0.02, miss: 0.02, best_effort: true}
gazebo:
  random_clutter: 4
  statues: [[14.6, 10.9, 0.6]]   # from the west head it seems to stand at the fountain

sites:
  - {id: gate, position: [20, 2], prior: 0.4}
  - {id: kiosk, position: [11, 3], prior: 0.4}
  - {id: bench, position: [29, 4], prior: 0.4}
  - {id: fountain, position: [16, 12], prior: 0.4}
  - {id: steps, position: [6, 14], prior: 0.4}
  - {id: cafe, position: [25, 13], prior: 0.4}
  - {id: porch, position: [35, 15], prior: 0.4}
  - {id: arcade, position: [10, 22], prior: 0.4}
  - {id: well, position: [20, 21], prior: 0.4}
  - {id: market, position: [30, 23], prior: 0.4}

sensors:
  - &head
    id: west
    kind: pan_tilt
    position: [0, 0, 6]
    yaw_deg: 45
    fov_deg: [12, 30]
    zoom_time: 1
    range: 50
    slew_deg_s: 90
    settle: 0.2
    rate_hz: 3.3
    camera: &camera {model: facebook/detr-resnet-50, size: [320, 240], input_size: [320, 240], min_score: 0.9}
    detector: {detection: 0.95, false_alarm: 0.02, falloff_pixels: 25, correlation_time: 0.3, blind: 0.1, fooled: 0.03}
  - {<<: *head, id: east, position: [40, 0, 6], yaw_deg: 135}
  - id: drone
    kind: uav
    position: [20, 28]
    altitude: 7
    speed: 5
    acceleration: 3
    fov_deg: 80
    range: 15
    rate_hz: 2
    camera: *camera
    detector: {detection: 0.8, false_alarm: 0.02, correlation_time: 0.3, blind: 0.3, fooled: 0.03}
