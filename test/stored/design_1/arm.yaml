# Written by mfr tune for motor. The recording is arm.csv.
#
# A move of up to 1 settles to 2 % within 0.235 s. On the motor, the verifying moves took 0.13,
# 0.13, 0.13, 0.13 s. The window is set by the stability margins. The peak sensitivity is 1.9.
#
# The file knows no end stops. Add safety.x_min and safety.x_max for them.
/**:
  ros__parameters:
    model:
      constants:
        acceleration: 89.99  # per unit of input
        damping: 1.993  # per second
      A: "0, 1; 0, -damping"
      B: "0; acceleration"
      states: ["motor/position", "motor/velocity"]
      friction: [0.0]
      offset: [-0.222]  # the plant receives input + offset; a weight is taken where the run began
    controller:
      window: 0.235  # the time in which feedback removes an error
      dt: 0.005  # the state must arrive at least this often
      delay: 0.01  # with any lag of the velocity
      u_max: [6.0]
      track: ["motor/position"]
      smooth: true
      adapt: true  # learns the inertia of a payload
      move_time: 0.145  # or longer if the limits ask for it; 0 is as fast as they allow
      input_share: 0.95  # of the input for plans; the rest is for feedback
      rate_max: [28.0, .inf]  # at least twice the speed of the test step
      tolerance: [0.005]
    safety:
      timeout: 0.1
      saturation_time: 2.0
      stop: "hold"  # the axis would fall under zero input
      stall_input: [3.0]  # for a blocked shaft; above the friction and thrice the load
    commands:
      scale: [-1.0]  # a positive command drives the axis backwards
    simulation:
      duration: 0.43
      reference: [1.0]
