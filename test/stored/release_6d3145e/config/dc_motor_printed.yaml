# The paper's DC motor with k and b as its text prints them. They do not give its table.
/**:
  ros__parameters:
    model:
      constants: {R: "1 + t/2", L: 0.5, k: 0.02, b: 0.01, J: 0.01}
      A: "-R/L, -k/L; k/J, -b/J"  # x1 is the current, x2 the speed
      B: "1/L; 0"
    controller:
      law: trapezoid
      window: 0.5
      dt: 0.00025  # N = 2000
      kernel: >-
        1 - s, (exp(2*tau) - 1)*(exp(3*tau) - exp(3*T));
        s^3*(1 - s)^3, sech(3*tau)*tanh(tau - T)/tanh(-T)
      Q: 0.0  # for exact: the motor cannot follow this kernel, so spend no input on trying
    lqr:
      Q: "0.1, 0; 0, 0.1"
      R: "1e-4/24^2"
    simulation:
      x0: [2.0, 15.0]
      duration: 5.0
      disturbance: "0; 24*pulse(t, 2, 3)"
