/**:
  ros__parameters:
    model:
      constants: {b: 10, k: 50}
      A: "0, 1; 0, -b"
      B: "0; k"
      states: [motor/position, motor/velocity]
    controller:
      law: exact
      window: 0.3
      dt: 0.02
      delay: 0.02
      Q: 0
      taper: 1 - s
      u_max: 12
      track: [motor/position]
    safety: {timeout: 0.5, x_max: [100, .inf]}
    simulation: {duration: 1.0, reference: "1 + 9*step(t, 0.3)", disturbance: "0; -20"}
