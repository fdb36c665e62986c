# The parameters of mfr_node for the joint in motor.urdf. Replace the model with your motor's.
/**:
  ros__parameters:
    model:
      A: "0, 1; 0, -2"
      B: "0; 100"  # N·m to rad/s², for an inertia of 0.01 kg·m²
      states: [motor/position, motor/velocity]
    controller:
      window: 0.3
      dt: 0.004  # one period of the controller manager
      delay: 0.004  # a command is written in the cycle after its state was read
      u_max: 1.0
      move_time: 0.6
      track: [motor/position]
    safety:
      saturation_time: 1.0
    simulation:
      duration: 2.0
      reference: 1.0
