# A geared joint at 50 Hz, with friction, a load, a sample of delay and noisy sensors.
/**:
  ros__parameters:
    model:
      A: "0, 1; 0, -4"
      B: "0; 20"
      states: [motor/position, motor/velocity]
      friction: 0.4
    controller:
      window: 1.0
      dt: 0.02
      delay: 0.02
      u_max: 12.0
      track: [motor/position]
    simulation:
      disturbance: "0; -4"
      noise: [0.0002, 0.005]
