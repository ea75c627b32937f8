# Sixteen Crazyflies on one Crazyradio 2.0 cross a circle all at once, and then form a grid.
version: 1
arena: {min: [-3, -3, 0], max: [3, 3, 2.5]}
limits: {velocity: 1.0, acceleration: 2.5}
mocap: {type: optitrack, hostname: 192.0.2.10}  # put your own server here to fly real drones
drones:
  cf1: {uri: "radio://0/80/2M/E7E7E7E701", start: [2.5, 0, 0]}
  cf2: {uri: "radio://0/80/2M/E7E7E7E702", start: [2.31, 0.96, 0]}
  cf3: {uri: "radio://0/80/2M/E7E7E7E703", start: [1.77, 1.77, 0]}
  cf4: {uri: "radio://0/80/2M/E7E7E7E704", start: [0.96, 2.31, 0]}
  cf5: {uri: "radio://0/80/2M/E7E7E7E705", start: [0, 2.5, 0]}
  cf6: {uri: "radio://0/80/2M/E7E7E7E706", start: [-0.96, 2.31, 0]}
  cf7: {uri: "radio://0/80/2M/E7E7E7E707", start: [-1.77, 1.77, 0]}
  cf8: {uri: "radio://0/80/2M/E7E7E7E708", start: [-2.31, 0.96, 0]}
  cf9: {uri: "radio://0/80/2M/E7E7E7E709", start: [-2.5, 0, 0]}
  cf10: {uri: "radio://0/80/2M/E7E7E7E70A", start: [-2.31, -0.96, 0]}
  cf11: {uri: "radio://0/80/2M/E7E7E7E70B", start: [-1.77, -1.77, 0]}
  cf12: {uri: "radio://0/80/2M/E7E7E7E70C", start: [-0.96, -2.31, 0]}
  cf13: {uri: "radio://0/80/2M/E7E7E7E70D", start: [0, -2.5, 0]}
  cf14: {uri: "radio://0/80/2M/E7E7E7E70E", start: [0.96, -2.31, 0]}
  cf15: {uri: "radio://0/80/2M/E7E7E7E70F", start: [1.77, -1.77, 0]}
  cf16: {uri: "radio://0/80/2M/E7E7E7E710", start: [2.31, -0.96, 0]}
mission:
  - takeoff: {height: 1.0}
  - goto:
      cf1: [-2.5, 0, 1]
      cf2: [-2.31, -0.96, 1]
      cf3: [-1.77, -1.77, 1]
      cf4: [-0.96, -2.31, 1]
      cf5: [0, -2.5, 1]
      cf6: [0.96, -2.31, 1]
      cf7: [1.77, -1.77, 1]
      cf8: [2.31, -0.96, 1]
      cf9: [2.5, 0, 1]
      cf10: [2.31, 0.96, 1]
      cf11: [1.77, 1.77, 1]
      cf12: [0.96, 2.31, 1]
      cf13: [0, 2.5, 1]
      cf14: [-0.96, 2.31, 1]
      cf15: [-1.77, 1.77, 1]
      cf16: [-2.31, 0.96, 1]
  - hold: 1.0
  - formation: {shape: grid, centre: [0, 0, 1.2], spacing: 0.8}
  - hold: 1.0
  - land
emulator:
  link: {loss: 0.05}
