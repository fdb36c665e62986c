# The controller manager's file. It publishes the state on /joint_states, and passes the efforts on
# /motor_controller/commands to the hardware.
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
    joints: [motor]  # in the order of the model's inputs, since commands carry no names
    interface_name: effort
