# Parameters for the controller manager that drives the joint in motor.urdf.
# Start both controllers with
#
#   ros2 run controller_manager spawner joint_state_broadcaster motor_controller
#
# The state then appears on /joint_states, and the motor takes its effort from
# /motor_controller/commands: remap the `commands` topic of mfr_node to that.
#
# motor_controller holds its last command for ever. If the sender is killed or its host fails,
# only a watchdog in the motor's driver can stop the motor.
controller_manager:
  ros__parameters:
    update_rate: 250  # Hz, an integer; it suits controller.dt: 0.004 or a multiple of that

    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster

    motor_controller:
      type: forward_command_controller/ForwardCommandController

motor_controller:
  ros__parameters:
    joints: [motor]
    interface_name: effort
