# The motor and arm of examples/mujoco_arm. The true arm has 20 % more inertia, and gravity.
/**:
  ros__parameters:
    model:
      constants: {J: 0.002, b: 0.02, k: 0.1}  # kg m², N m s, N m/V
      A: "0, 1; 0, -b/J"
      B: "0; k/J"
      states: [motor/position, motor/velocity]
      friction: 0.2  # V
    controller:
      window: 0.3
      dt: 0.004
      delay: 0.004
      u_max: 12.0
      track: [motor/position]
    lqr:
      Q: "100, 0; 0, 0.1"
      R: 1.0
    safety:
      x_max: [4.0, 40.0]
      saturation_time: 1.0
    simulation:
      duration: 2.0
      reference: "step(t, 0.1)"
