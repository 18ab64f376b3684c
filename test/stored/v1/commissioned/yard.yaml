version: 1
sites:
  - {id: gate, position: [20, 8]}
  - {id: bush, position: [20, 1]}
sensors:
  - id: cam
    kind: pan_tilt
    position: [0, 0, 6]
    yaw_deg: 5
    fov_deg: [30, 50]
    range: 60
    detector: {detection: 0.85, false_alarm: 0.02}
    camera: {size: [1280, 720]}
    driver: {type: onvif, url: "http://camera.example"}
