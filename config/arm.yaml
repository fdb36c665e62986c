# A four-joint arm, controlled from its URDF. It reaches out, picks up 0.5 kg that the model does
# not know of, and carries it back.
/**:
  ros__parameters:
    model:
      urdf: arm.urdf
      armature: [0.05, 0.08, 0.04, 0.01]  # each rotor's inertia times its gear ratio squared
    controller:
      window: 0.15
      smooth: true
    safety:
      stop: hold  # with no effort, the arm would fall
    simulation:
      duration: 3.0
      reference: "step(t, 0.2) - step(t, 1.8); 0.9*step(t, 0.2) - 0.6*step(t, 1.8); 0.8*step(t, 0.2); -0.5*step(t, 0.2)"
      payload: "0.5*step(t, 1.3)"
