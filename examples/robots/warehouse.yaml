# IR-SIM's world: 16 m by 12 m, with four racks and a pillar. The robots stand where warehouse.toml says.
world: { width: 16, height: 12, step_time: 0.1, collision_mode: stop }

robot:
  - number: 3
    distribution: { name: manual }
    kinematics: { name: diff }
    shape: { name: circle, radius: 0.2 }
    state: [[1, 4, 0], [1, 6, 0], [1, 8, 0]]
    vel_max: [0.8, 2]
    vel_min: [-0.8, -2]
    plot: { show_trajectory: true, show_goal: false }

obstacle:
  - number: 4
    distribution: { name: manual }
    shape: { name: rectangle, length: 4, width: 0.8 }
    state: [[5.5, 3.5, 0], [5.5, 8.5, 0], [12, 3.5, 0], [12, 8.5, 0]]
  - shape: { name: circle, radius: 0.6 }
    state: [8.8, 6, 0]
