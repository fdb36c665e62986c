# The design that a board is first built with. It has the shape of what the tuner writes for a
# position sensor, and a limit so small that it drives nothing. Only dt is yours to choose.
/**:
  ros__parameters:
    model:
      A: "0, 1; 0, -5"
      B: "0; 20"
      states: ["motor/position", "motor/velocity"]
      measured: ["motor/position"]
    controller:
      dt: 0.005
      window: 0.5
      u_max: 1.0e-6
      track: ["motor/position"]
      smooth: true
      adapt: true
    safety:
      check_sensors: false
