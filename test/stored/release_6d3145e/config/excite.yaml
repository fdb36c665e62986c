# For excite_node: drives the joint `motor` both ways, so that `mfr identify` can find its model.
/**:
  ros__parameters:
    model:
      states: [motor/position, motor/velocity]
    controller:
      dt: 0.004  # the period of joint_states
      u_max: 12.0
    excite:
      signal: prbs
      amplitude: 3.0
      period: 0.1  # about the motor's time constant
      duration: 8.0
      travel: 20.0  # rad from where it starts
