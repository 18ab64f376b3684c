version: 1
sites:
- id: a
  position:
  - 10
  - 0
  prior: 0.3
- id: =b
  position:
  - 10
  - 1
  prior: 0.3
- id: c
  position:
  - 10
  - 2
  prior: 0.3
- id: d
  position:
  - 10
  - 3
  prior: 0.3
- id: e
  position:
  - 10
  - 4
  prior: 0.3
sensors:
- id: one
  kind: pan_tilt
  position:
  - 0
  - 0
  fov_deg: 8
  range: 90
  rate_hz: 5
  detector:
    model: binary
    detection: 0.85
    false_alarm: 0.1
  slew_deg_s: 90
  settle: 0.3
- id: two
  kind: pan_tilt
  position:
  - 0
  - 0
  fov_deg: 8
  range: 90
  rate_hz: 5
  detector:
    model: binary
    detection: 0.85
    false_alarm: 0.1
    correlation_time: 0.3
  slew_deg_s: 90
  settle: 0.3
