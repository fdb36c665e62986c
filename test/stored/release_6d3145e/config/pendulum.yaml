# The inverted pendulum on a cart of the University of Michigan's Control Tutorials, linearised
# upright. Only the cart's position and the rod's angle have sensors.
/**:
  ros__parameters:
    model:
      constants:
        M: 0.5  # cart, kg
        m: 0.2  # rod, kg
        b: 0.1  # friction of the cart, N s/m
        l: 0.3  # from the pivot to the rod's centre, m
        I: 0.006  # of the rod, kg m²
        g: 9.8
        p: "I*(M + m) + M*m*l^2"
      A: >-
        0, 1, 0, 0;
        0, -(I + m*l^2)*b/p, m^2*g*l^2/p, 0;
        0, 0, 0, 1;
        0, -m*l*b/p, m*g*l*(M + m)/p, 0
      B: "0; (I + m*l^2)/p; 0; m*l/p"
      states: [cart/position, cart/velocity, rod/position, rod/velocity]
      measured: [cart/position, rod/position]
    controller:
      window: 2.0
      dt: 0.01
      observer_window: 0.2
      u_max: 10.0  # N
      track: [cart/position]
    lqr:
      Q: [10.0, 0.0, 10.0, 0.0]
      R: 1.0
    simulation:
      x0: [0.0, 0.0, 0.1, 0.0]
      duration: 7.0
      reference: "0.5*step(t, 3)"
