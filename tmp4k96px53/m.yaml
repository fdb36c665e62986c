# Written by mfr tune for motor. The recording is m.csv.
#
# A move of up to 360 settles to 2 % within 0.47 s. On the motor, the verifying moves took 0.36,
# 0.33, 0.33, 0.37 s. The window is set by the sensor's noise. The peak sensitivity is 1.9.
#
# The file knows no end stops. Add safety.x_min and safety.x_max for them.
/**:
  ros__parameters:
    model:
      constants:
        acceleration: 1178.0  # per unit of input
        damping: 5.193  # per second
      A: "0, 1; 0, -damping"
      B: "0; acceleration"
      states: ["motor/position", "motor/velocity"]
      measured: ["motor/position"]  # an observer finds the velocity
      friction: [0.387]
      offset: [0.0]  # the plant receives input + offset; a weight is taken where the run began
    controller:
      window: 0.47  # the time in which feedback removes an error
      dt: 0.01  # the state must arrive at least this often
      delay: 0.0011  # with any lag of the velocity
      u_max: [12.0]
      track: ["motor/position"]
      smooth: true
      observer_window: 0.08  # a short one keeps the margins
      adapt: true  # learns the inertia of a payload
      move_time: 0.4  # or longer if the limits ask for it; 0 is as fast as they allow
      input_share: 0.84  # of the input for plans; the rest is for feedback
      rate_max: [3600.0, .inf]  # at least twice the speed of the test step
      tolerance: [11.0]
      deadband: [4.3]  # against hunting under friction
    safety:
      timeout: 0.1
      saturation_time: 2.0
      stall_input: [6.0]  # for a blocked shaft; above the friction and thrice the load
    simulation:
      duration: 1.2
      reference: [360.0]
