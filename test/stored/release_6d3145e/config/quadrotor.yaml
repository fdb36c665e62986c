# A small quadrotor in the + layout, linearised about hover. The inputs are the four thrusts,
# in newtons, beyond those that hold it up.
/**:
  ros__parameters:
    model:
      constants:
        g: 9.81
        m: 0.5  # kg
        l: 0.17  # arm, m
        J: 0.0025  # about the roll and pitch axes, kg m²
        Jz: 0.0045
        c: 0.016  # yaw torque per thrust, m
      states: [px, py, pz, roll, pitch, yaw, vx, vy, vz, wx, wy, wz]
      A: >-
        0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1;
        0, 0, 0, 0, g, 0, 0, 0, 0, 0, 0, 0;
        0, 0, 0, -g, 0, 0, 0, 0, 0, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0;
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0
      B: >-
        0, 0, 0, 0; 0, 0, 0, 0; 0, 0, 0, 0;
        0, 0, 0, 0; 0, 0, 0, 0; 0, 0, 0, 0;
        0, 0, 0, 0; 0, 0, 0, 0; 1/m, 1/m, 1/m, 1/m;
        0, l/J, 0, -l/J;
        -l/J, 0, l/J, 0;
        c/Jz, -c/Jz, c/Jz, -c/Jz
    controller:
      window: 2.0
      dt: 0.02
      u_max: 1.2
      track: [px, py, pz, yaw]
    simulation:
      duration: 8.0
      reference: "1; -0.5; 0.5; 0.3"
      disturbance: "0; 0; 0; 0; 0; 0; 0.5*step(t, 4); 0; -step(t, 4); 0; 0; 0"  # wind and a payload
