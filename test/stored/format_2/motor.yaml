# Written by mfr tune for motor. The recording is motor.csv.
#
# A move of up to 1.5 settles to 2 % within 0.88 s. On the motor, the verifying moves took 0.3,
# 0.32, 0.3, 0.3 s. The window is set by the stability margins. The peak sensitivity is 1.8.
#
# The file knows no end stops. Add safety.x_min and safety.x_max for them.
/**:
  ros__parameters:
    model:
      constants:
        acceleration: 20.0  # per unit of input
        damping: 3.995  # per second
      A: "0, 1; 0, -damping"
      B: "0; acceleration"
      states: ["motor/position", "motor/velocity"]
      friction: [0.4]
      offset: [-0.2]  # the plant receives input + offset, where the run began
    controller:
      window: 0.54  # the time in which feedback removes an error
      dt: 0.02
      delay: 0.0201  # with any lag of the velocity
      u_max: [12.0]
      track: ["motor/position"]
      smooth: true
      adapt: true  # learns the inertia of a payload
      move_time: 0.34  # or longer if the limits ask for it; 0 is as fast as they allow
      input_share: 0.94  # of the input for plans; the rest is for feedback
      rate_max: [18.0, .inf]  # at least twice the speed of the verified moves
      tolerance: [0.0075]
      deadband: [0.00087]  # against hunting under friction
    safety:
      timeout: 0.1
      saturation_time: 2.0
      stall_input: [6.0]  # for a blocked shaft; above the friction and thrice the load
    simulation:
      duration: 1.0
      reference: [-1.5]
