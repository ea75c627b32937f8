# 8 agents cross a circle of radius 10 m, among 25 pillars and 25 moving cubes.
# docs/measurements/paper.md says where each figure comes from.
version: 1
arena: {min: [-12, -12, 0], max: [12, 12, 4]}
limits: {velocity: 2.5, acceleration: [30, 30, 9.6], jerk: 10000}   # the paper has no jerk limit
vehicle: {keep_out: 0.1, body: 0.1, margin: 0.001}
planner: {guide: false, sphere_radius: 4.5, alpha: 0.03, beta: 0.03, gamma: 0.1}
scatter:
  - {name: pillar, count: 25, size: [0.4, 0.4, 8], min: [-7, -7, 4], max: [7, 7, 4]}
  - {name: cube, count: 25, size: 0.6, min: [-6, -6, 1], max: [6, 6, 1], trefoil: {slower: 1.2}}
drones:
  uav1: {start: [10, 0, 1]}
  uav2: {start: [7.071, 7.071, 1]}
  uav3: {start: [0, 10, 1]}
  uav4: {start: [-7.071, 7.071, 1]}
  uav5: {start: [-10, 0, 1]}
  uav6: {start: [-7.071, -7.071, 1]}
  uav7: {start: [0, -10, 1]}
  uav8: {start: [7.071, -7.071, 1]}
mission:
  - goto:
      uav1: [-10, 0, 1]
      uav2: [-7.071, -7.071, 1]
      uav3: [0, -10, 1]
      uav4: [7.071, -7.071, 1]
      uav5: [10, 0, 1]
      uav6: [7.071, 7.071, 1]
      uav7: [0, 10, 1]
      uav8: [-7.071, 7.071, 1]
emulator: {vehicles: ideal}
