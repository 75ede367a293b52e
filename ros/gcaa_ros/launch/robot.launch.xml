<launch>
  <arg name="agent" default="127.0.0.1:7500" description="The address at which the robot's agent serves its port"/>
  <arg name="tls" default="" description="The agent's certificate folder, if it has one"/>
  <arg name="namespace" default="" description="The namespace in which Nav2 runs"/>
  <arg name="map_frame" default="map" description="The frame that the mission's positions are in"/>
  <arg name="base_frame" default="base_link" description="The robot's own frame"/>
  <arg name="tf" default="tf" description="The topic of the transforms: /tf if robots share one"/>
  <arg name="battery" default="battery_state" description="The topic of the robot's BatteryState"/>
  <arg name="use_sim_time" default="false"/>

  <node pkg="gcaa_ros" exec="robot" name="gcaa_robot" namespace="$(var namespace)" output="screen">
    <param name="agent" value="$(var agent)" type="str"/>
    <param name="tls" value="$(var tls)" type="str"/>
    <param name="map_frame" value="$(var map_frame)" type="str"/>
    <param name="base_frame" value="$(var base_frame)" type="str"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="/tf" to="$(var tf)"/>
    <remap from="/tf_static" to="$(var tf)_static"/>
    <remap from="battery_state" to="$(var battery)"/>
  </node>

  <node pkg="gcaa_ros" exec="watchdog" name="gcaa_watchdog" namespace="$(var namespace)" output="screen" respawn="true"/>
</launch>
