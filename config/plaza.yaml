# People in Gazebo, found by a real model: three heads that zoom, crates that hide, and a statue.
# The detector's figures are a guess, and nothing is commissioned, so the statue may raise an alarm.
version: 1
errors: {false_alarm: 0.05, miss: 0.05, best_effort: true, second_view_wait: 10}
gazebo:
  random_clutter: 10
  statues: [[15.2, 13.3, 0.5]]   # from the west head it seems to stand at the fountain

sites:
  - {id: kiosk, position: [10, 3], prior: 0.4}
  - {id: gate, position: [18, 1], prior: 0.4}
  - {id: rack, position: [26, 3], prior: 0.4}
  - {id: bench, position: [34, 2], prior: 0.4}
  - {id: steps, position: [5, 11], prior: 0.4}
  - {id: planter, position: [15, 8], prior: 0.4}
  - {id: sundial, position: [23, 9], prior: 0.4}
  - {id: cafe, position: [31, 10], prior: 0.4}
  - {id: porch, position: [39, 11], prior: 0.4}
  - {id: arcade, position: [9, 17], prior: 0.4}
  - {id: fountain, position: [17, 15], prior: 0.4}
  - {id: well, position: [26, 16], prior: 0.4}
  - {id: stall, position: [35, 18], prior: 0.4}
  - {id: chapel, position: [4, 24], prior: 0.4}
  - {id: lawn, position: [13, 24], prior: 0.4}
  - {id: stage, position: [21, 22], prior: 0.4}
  - {id: market, position: [30, 24], prior: 0.4}
  - {id: depot, position: [40, 25], prior: 0.4}
  - {id: alley, position: [9, 31], prior: 0.4}
  - {id: arch, position: [34, 31], prior: 0.4}

sensors:
  - &head
    id: west
    kind: pan_tilt
    position: [0, 0, 6]
    yaw_deg: 40
    tilt_deg: 12
    fov_deg: [12, 30]
    zoom_time: 1
    range: 55
    slew_deg_s: 90
    settle: 0.2
    rate_hz: 2.5
    camera: {model: facebook/detr-resnet-50, size: [320, 240], input_size: [320, 240], min_score: 0.9}
    detector: {detection: 0.95, false_alarm: 0.02, falloff_pixels: 20, correlation_time: 0.3, blind: 0.15, fooled: 0.03}
  - {<<: *head, id: east, position: [44, 0, 6], yaw_deg: 140}
  - {<<: *head, id: north, position: [22, 38, 6], yaw_deg: -90}
