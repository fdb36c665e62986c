# Written by mfr tune for motor. The recording is m.csv.
#
# A move of up to 3.2e+03 settles to 2 % within 1.16 s. On the motor, the verifying moves took 0.62,
# 0.62, 0.62, 0.62 s. The window is set by the sample rate. The peak sensitivity is 1.9.
#
# The file knows no end stops. Add safety.x_min and safety.x_max for them.
/**:
  ros__parameters:
    model:
      constants:
        acceleration: 64050.0  # per unit of input
        damping: 5.004  # per second
      A: "0, 1; 0, -damping"
      B: "0; acceleration"
      states: ["motor/position", "motor/velocity"]
      measured: ["motor/position"]  # an observer finds the velocity
      friction: [0.4]
      offset: [0.0]  # the plant receives input + offset; a weight is taken where the run began
    controller:
      window: 0.48  # the time in which feedback removes an error
      dt: 0.02  # the state must arrive at least this often
      delay: 0.0  # with any lag of the velocity
      u_max: [12.0]
      track: ["motor/position"]
      smooth: true
      observer_window: 0.06  # a short one keeps the margins
      adapt: true  # learns the inertia of a payload
      move_time: 0.68  # or longer if the limits ask for it; 0 is as fast as they allow
      input_share: 0.94  # of the input for plans; the rest is for feedback
      rate_max: [19000.0, .inf]  # at least twice the speed of the test step
      tolerance: [16.0]
      deadband: [1.6]  # against hunting under friction
    safety:
      timeout: 0.1
      saturation_time: 2.7
      stall_input: [6.0]  # for a blocked shaft; above the friction and thrice the load
    simulation:
      duration: 2.0
      reference: [3200.0]
