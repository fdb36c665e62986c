<?xml version="1.0"?>
<!-- One motor for controllers.yaml. Copy the ros2_control element into your robot's description,
     which must have a joint of the same name. -->
<robot name="motor_bench">
  <link name="base_link"/>
  <link name="rotor"/>

  <joint name="motor" type="continuous">
    <parent link="base_link"/>
    <child link="rotor"/>
    <axis xyz="0 0 1"/>
    <!-- Put in your motor's limits. From Kilted on, the controller manager enforces them by
         default, so keep controller.u_max within the effort. -->
    <limit effort="1.0" velocity="100.0"/>
  </joint>

  <ros2_control name="motor_hardware" type="system">
    <hardware>
      <!-- Put in your driver's plugin. This one accepts efforts, but its joint does not move. -->
      <plugin>mock_components/GenericSystem</plugin>
    </hardware>
    <joint name="motor">
      <command_interface name="effort"/>
      <state_interface name="position">
        <param name="initial_value">0.0</param>
      </state_interface>
      <state_interface name="velocity">
        <param name="initial_value">0.0</param>
      </state_interface>
    </joint>
  </ros2_control>
</robot>
