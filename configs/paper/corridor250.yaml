# One agent flies down a corridor 4 m wide and 3 m high, through 250 cubes on trefoil knots.
# docs/measurements/paper.md says where each figure comes from.
version: 1
arena: {min: [-2, -2, 0.2], max: [77, 2, 3]}
limits: {velocity: 5, acceleration: [20, 20, 9.6], jerk: 10000}   # the paper has no jerk limit
vehicle: {keep_out: 0.0002, body: 0.0002, margin: 0.001}
planner: {guide: false, sphere_radius: 4, gamma: 0.1}
scatter:
  - {name: cube, count: 250, size: 0.8, min: [2, -2, 1], max: [75, 2, 1], trefoil: {slower: 1.1}}
drones:
  uav1: {start: [0, 0, 1]}
mission:
  - goto:
      uav1: [75, 0, 1]
emulator: {vehicles: ideal}
