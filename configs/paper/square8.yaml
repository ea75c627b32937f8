# Eight agents of radius 15 cm swap places across an 8 m square.
# docs/measurements/paper.md says where each figure comes from.
version: 1
arena: {min: [-6, -6, 0], max: [6, 6, 4]}
limits: {velocity: 1.7, acceleration: 6.2, jerk: 10000}   # the paper has no jerk limit
vehicle: {keep_out: 0.3, body: 0.3, margin: 0.001}
planner: {guide: false, sphere_radius: 200, intervals: 10}
drones:
  uav1: {start: [4, 4, 1]}
  uav2: {start: [0, 4, 1]}
  uav3: {start: [-4, 4, 1]}
  uav4: {start: [-4, 0, 1]}
  uav5: {start: [-4, -4, 1]}
  uav6: {start: [0, -4, 1]}
  uav7: {start: [4, -4, 1]}
  uav8: {start: [4, 0, 1]}
mission:
  - goto:
      uav1: [-4, -4, 1]
      uav2: [0, -4, 1]
      uav3: [4, -4, 1]
      uav4: [4, 0, 1]
      uav5: [4, 4, 1]
      uav6: [0, 4, 1]
      uav7: [-4, 4, 1]
      uav8: [-4, 0, 1]
emulator: {vehicles: ideal}
