from setuptools import setup

setup(
    name="gcaa_ros",
    version="0.2.0",
    description="Puts a robot that runs Nav2 under a gcaa agent",
    license="MIT OR Apache-2.0",
    packages=["gcaa_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/gcaa_ros"]),
        ("share/gcaa_ros", ["package.xml"]),
        ("share/gcaa_ros/launch", ["launch/robot.launch.xml"]),
    ],
    entry_points={"console_scripts": ["robot = gcaa_ros.robot:main", "watchdog = gcaa_ros.watchdog:main"]},
)
