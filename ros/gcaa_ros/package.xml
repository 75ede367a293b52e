<?xml version="1.0"?>
<package format="3">
  <name>gcaa_ros</name>
  <version>0.2.0</version>
  <description>Puts a robot that runs Nav2 under a gcaa agent. It needs the Python package gcaa-swarm.</description>
  <maintainer email="nobody@example.invalid">The gcaa project</maintainer>
  <license>MIT</license>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>launch_xml</exec_depend>
  <exec_depend>nav2_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
