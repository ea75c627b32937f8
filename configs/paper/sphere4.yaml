# 4 agents cross a sphere of radius 10 m, among 18 pillars, 17 moving bars and 35 moving cubes.
# docs/measurements/paper.md says where each figure comes from.
version: 1
arena: {min: [-12, -12, -11], max: [12, 12, 13]}
limits: {velocity: 2.5, acceleration: [30, 30, 9.6], jerk: 10000}   # the paper has no jerk limit
vehicle: {keep_out: 0.1, body: 0.1, margin: 0.001}
planner: {guide: false, sphere_radius: 4.5, alpha: 0.03, beta: 0.03, gamma: 0.1}
scatter:
  - {name: pillar, count: 18, size: [0.4, 0.4, 8], min: [-7, -7, -6], max: [7, 7, 6]}
  - {name: bar, count: 17, size: [0.4, 4, 0.4], min: [-7, -7, -3], max: [7, 7, 3], oscillate: {amplitude: [0, 0, -2]}}
  - {name: cube, count: 35, size: 0.6, min: [-6, -6, -6], max: [6, 6, 6], trefoil: {slower: 1.2}}
drones:
  uav1: {start: [10, 0, 1]}
  uav2: {start: [0, 10, 1]}
  uav3: {start: [-10, 0, 1]}
  uav4: {start: [0, -10, 1]}
mission:
  - goto:
      uav1: [-10, 0, 1]
      uav2: [0, -10, 1]
      uav3: [10, 0, 1]
      uav4: [0, 10, 1]
emulator: {vehicles: ideal}
