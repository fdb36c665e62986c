# A position servo: a small step, a step large enough to saturate, and then a load.
/**:
  ros__parameters:
    model:
      A: "0, 1; 0, -10"
      B: "0; 50"  # volts to rad/s²
      states: [motor/position, motor/velocity]
    controller:
      window: 0.3
      dt: 0.002
      u_max: 12.0
      track: [motor/position]
    lqr:
      Q: "100, 0; 0, 0.1"
      R: 1.0
    simulation:
      duration: 3.0
      reference: "1 + 20*step(t, 1)"
      disturbance: "0; -100*step(t, 2.2)"
