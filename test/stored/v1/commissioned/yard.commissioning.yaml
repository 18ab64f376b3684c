# Written by `sensor-tasking commission`. Delete this file to forget what it measured.
version: 1
sensors:
- id: cam
  measured:
    pan_sign: 1.0
    pan_range_deg: [-150.0, 150.0]
    tilt_sign: -1.0
    tilt_range_deg: [-90.0, 90.0]
    zoom_table:
    - [0.0, 50.0]
    - [0.5, 46.0]
    - [1.0, 34.0]
    fov_deg: [34.0, 50.0]
    zoom_time: 1.0
    slew_deg_s: 45.0
    settle: 0.1
    delay: 0.62
    yaw_deg: 8.1
    tilt_offset_deg: 3.0
    lean_deg: [2.0, -1.5]
  typed:
    yaw_deg: 5.0
    fov_deg: [30.0, 50.0]
  survey:
  - picture: yard.commissioning/cam-survey-1.jpg
    angles_deg: [0.0, -12.0]
    fov_deg: 50.0
  references:
  - picture: yard.commissioning/cam-view-1.jpg
    angles_deg: [4.0, -13.0]
    fov_deg: 34.0
  fingerprint: 5c50b00fb0d472b2
  views:
  - site: gate
    position: [20.0, 8.0, 0.0]
    frames: 120
    hits: 1
    seconds: 24.0
    saw_walker: true
  - site: bush
    position: [20.0, 1.0, 0.0]
    frames: 120
    hits: 117
    seconds: 24.0
    saw_walker: null
