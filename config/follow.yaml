# One system: three heads watch a works, and a drone patrols the field outside it. Whoever raises an
# alarm is followed from head to head, while the other sites stay watched.
version: 1
errors: {false_alarm: 0.001, miss: 0.01}
watch: {revisit: 10, max_age: 90, change_time: 60, duration: 120}
follow: {simulated_walk: 45}
tracking: {false_tracks_per_hour: 1}

sites:
  - {id: gate, position: [12, 8], prior: 0.15, weight: 2}
  - {id: store, position: [35, 30], prior: 0.1}
  - {id: tanks, position: [60, 10], prior: 0.1}
  - {id: workshop, position: [85, 32], prior: 0.1}
  - {id: back_gate, position: [112, 12], prior: 0.15}

patrol:
  region: [[0, 60], [120, 60], [120, 100], [0, 100]]
  sources: [{position: [20, 100], to: [100, 100], rate: 0.08, spread_deg: 40}]
  speed: [2.5, 3]
  warm_up: 0
  duration: 60

sensors:
  - &head
    id: west
    kind: pan_tilt
    position: [10, 40, 8]
    fov_deg: [8, 30]
    zoom_time: 1
    range: 55
    slew_deg_s: 90
    tasks: [sites, follow]
    false_detections: 0.05
    detector: {detection: 0.92, false_alarm: 0.01, falloff_pixels: 14, correlation_time: 0.2}
  - {<<: *head, id: middle, position: [60, 45, 8], tasks: [sites, follow, patrol]}
  - {<<: *head, id: east, position: [110, 40, 8]}
  - {id: drone, kind: uav, position: [60, 80], altitude: 20, fov_deg: 70, range: 40, speed: 5, tasks: patrol,
     detection_probability: 0.8, false_detections: 0.05}
