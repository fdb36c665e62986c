# The paper's first example: an unstable plant with poles at 1 and 3.
/**:
  ros__parameters:
    model:
      A: "4, -3; 1, 0"
      B: "2; 0"
    controller:
      window: 1.0
      dt: 0.0005  # N = 2000
      kernel: "1 - s, s^3*(1 - s)^4; s*(1 - s), (1 - s)^2"
      Q: "1/25, 0; 0, 1/25"
      R: 0.01
    lqr:
      Q: "1/25, 0; 0, 1/25"
      R: 0.01
    simulation:
      x0: [7.0, -3.0]
      duration: 10.0
