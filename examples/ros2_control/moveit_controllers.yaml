# For config/ of your MoveIt package. MoveIt calls the action <controller name>/<action_ns>, so the
# controller is named after the node: /mfr_node/follow_joint_trajectory.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [mfr_node]

  mfr_node:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [motor]
