# 32 agents cross a circle of radius 10 m, among 25 pillars and 25 moving cubes.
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
  uav2: {start: [9.808, 1.951, 1]}
  uav3: {start: [9.239, 3.827, 1]}
  uav4: {start: [8.315, 5.556, 1]}
  uav5: {start: [7.071, 7.071, 1]}
  uav6: {start: [5.556, 8.315, 1]}
  uav7: {start: [3.827, 9.239, 1]}
  uav8: {start: [1.951, 9.808, 1]}
  uav9: {start: [0, 10, 1]}
  uav10: {start: [-1.951, 9.808, 1]}
  uav11: {start: [-3.827, 9.239, 1]}
  uav12: {start: [-5.556, 8.315, 1]}
  uav13: {start: [-7.071, 7.071, 1]}
  uav14: {start: [-8.315, 5.556, 1]}
  uav15: {start: [-9.239, 3.827, 1]}
  uav16: {start: [-9.808, 1.951, 1]}
  uav17: {start: [-10, 0, 1]}
  uav18: {start: [-9.808, -1.951, 1]}
  uav19: {start: [-9.239, -3.827, 1]}
  uav20: {start: [-8.315, -5.556, 1]}
  uav21: {start: [-7.071, -7.071, 1]}
  uav22: {start: [-5.556, -8.315, 1]}
  uav23: {start: [-3.827, -9.239, 1]}
  uav24: {start: [-1.951, -9.808, 1]}
  uav25: {start: [0, -10, 1]}
  uav26: {start: [1.951, -9.808, 1]}
  uav27: {start: [3.827, -9.239, 1]}
  uav28: {start: [5.556, -8.315, 1]}
  uav29: {start: [7.071, -7.071, 1]}
  uav30: {start: [8.315, -5.556, 1]}
  uav31: {start: [9.239, -3.827, 1]}
  uav32: {start: [9.808, -1.951, 1]}
mission:
  - goto:
      uav1: [-10, 0, 1]
      uav2: [-9.808, -1.951, 1]
      uav3: [-9.239, -3.827, 1]
      uav4: [-8.315, -5.556, 1]
      uav5: [-7.071, -7.071, 1]
      uav6: [-5.556, -8.315, 1]
      uav7: [-3.827, -9.239, 1]
      uav8: [-1.951, -9.808, 1]
      uav9: [0, -10, 1]
      uav10: [1.951, -9.808, 1]
      uav11: [3.827, -9.239, 1]
      uav12: [5.556, -8.315, 1]
      uav13: [7.071, -7.071, 1]
      uav14: [8.315, -5.556, 1]
      uav15: [9.239, -3.827, 1]
      uav16: [9.808, -1.951, 1]
      uav17: [10, 0, 1]
      uav18: [9.808, 1.951, 1]
      uav19: [9.239, 3.827, 1]
      uav20: [8.315, 5.556, 1]
      uav21: [7.071, 7.071, 1]
      uav22: [5.556, 8.315, 1]
      uav23: [3.827, 9.239, 1]
      uav24: [1.951, 9.808, 1]
      uav25: [0, 10, 1]
      uav26: [-1.951, 9.808, 1]
      uav27: [-3.827, 9.239, 1]
      uav28: [-5.556, 8.315, 1]
      uav29: [-7.071, 7.071, 1]
      uav30: [-8.315, 5.556, 1]
      uav31: [-9.239, 3.827, 1]
      uav32: [-9.808, 1.951, 1]
emulator: {vehicles: ideal}
