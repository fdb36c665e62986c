# The position servo follows a trajectory, and a load sets in while it moves.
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
    trajectory:
      goal_tolerance: 0.01
    lqr:
      Q: "100, 0; 0, 0.1"
      R: 1.0
    simulation:
      duration: 3.5
      # Each row has a time, a position, a velocity and an acceleration.
      waypoints: "0.6, 4, 10, 0; 1.2, 8, 0, -30; 2, -3, 0, 0; 2.8, 2, 0, 0"
      disturbance: "0; -50*step(t, 2.2)"
