# Four sensors on one channel, and three hypotheses. The figures are from Tables I, IV and V of
# Srivastava, Plarre and Bullo, "Randomized Sensor Selection in Sequential Hypothesis Testing".
version: 1
hypotheses: [clear, one, two]
errors: {posterior: 1e-6}
channel: {objective: adaptive}

sites:
  - {id: signal, position: [0, 0]}

sensors:
  - &sensor
    id: s1
    kind: fixed
    fov_deg: 360
    range: 8
    position: [5, 0]
    rate_hz: 1.453277  # 0.6881 s a sample
    detector:
      model: categorical
      confusion: [[0.4218, 0.1991, 0.3791], [0.2106, 0.6787, 0.1107], [0.2769, 0.2207, 0.5024]]
  - <<: *sensor
    id: s2
    position: [0, 5]
    rate_hz: 0.312891  # 3.196 s a sample
    detector:
      model: categorical
      confusion: [[0.9157, 0.0813, 0.003], [0.0415, 0.7577, 0.2008], [0.3025, 0.0462, 0.6513]]
  - <<: *sensor
    id: s3
    position: [-5, 0]
    rate_hz: 0.188374  # 5.3086 s a sample
    detector:
      model: categorical
      confusion: [[0.7922, 0.0313, 0.1765], [0.1814, 0.7431, 0.0755], [0.0971, 0.0449, 0.858]]
  - <<: *sensor
    id: s4
    position: [0, -5]
    rate_hz: 0.152800  # 6.5445 s a sample
    detector:
      model: categorical
      confusion: [[0.9595, 0.0027, 0.0378], [0.0193, 0.5884, 0.3923], [0.0061, 0.1705, 0.8234]]
