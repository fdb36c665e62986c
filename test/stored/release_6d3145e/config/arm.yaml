# A four-joint arm, controlled from its URDF. It reaches out, picks up 0.5 kg that the model does
# not know of, carries it aside, and brings it back.
/**:
  ros__parameters:
    model:
      urdf: arm.urdf
      armature: [0.05, 0.08, 0.04, 0.01]  # each rotor's inertia times its gear ratio squared
    controller:
      window: 0.15
      smooth: true  # stiffer against loads
      adapt: true  # learn the payload
    safety:
      stop: hold  # with no effort, the arm would fall
    simulation:
      duration: 4.2
      # Each row is a time, and then the base, the shoulder, the elbow and the wrist.
      waypoints: >-
        1.0, 1, 0.9, 0.8, -0.5;
        1.6, 1, 0.9, 0.8, -0.5;
        2.5, 0, 0.3, 1.2, 0.2;
        2.9, 0, 0.3, 1.2, 0.2;
        3.8, 1, 0.9, 0.8, -0.5
      payload: "0.5*step(t, 1.1)"
