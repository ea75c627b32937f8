# Eight Crazyflies swap sides around a pillar and a wand that the station knows only from mocap.
version: 1
arena: {min: [-3, -3, 0], max: [3, 3, 2.5]}
limits: {velocity: 1.0, acceleration: 2.5}
mocap: {type: optitrack, hostname: 192.0.2.10}  # put your own server here to fly real drones
drones:
  cf1: {uri: "radio://0/80/2M/E7E7E7E701", start: [-2, -1.2, 0]}
  cf2: {uri: "radio://0/80/2M/E7E7E7E702", start: [-2, -0.4, 0]}
  cf3: {uri: "radio://0/80/2M/E7E7E7E703", start: [-2, 0.4, 0]}
  cf4: {uri: "radio://0/80/2M/E7E7E7E704", start: [-2, 1.2, 0]}
  cf5: {uri: "radio://0/80/2M/E7E7E7E705", start: [2, -1.2, 0]}
  cf6: {uri: "radio://0/80/2M/E7E7E7E706", start: [2, -0.4, 0]}
  cf7: {uri: "radio://0/80/2M/E7E7E7E707", start: [2, 0.4, 0]}
  cf8: {uri: "radio://0/80/2M/E7E7E7E708", start: [2, 1.2, 0]}
obstacles:
  pillar: {size: [0.3, 0.3, 2.5], position: [0, 0, 1.25]}
  wand: {size: [0.3, 0.3, 0.3], body: wand, max_speed: 0.8}
mission:
  - takeoff: {height: 1.0}
  - goto:
      cf1: [2, 1.2, 1]
      cf2: [2, 0.4, 1]
      cf3: [2, -0.4, 1]
      cf4: [2, -1.2, 1]
      cf5: [-2, 1.2, 1]
      cf6: [-2, 0.4, 1]
      cf7: [-2, -0.4, 1]
      cf8: [-2, -1.2, 1]
  - hold: 2.0
  - land
emulator:
  bodies:
    wand: [[3, 0.8, -2.4, 1], [11, 0.8, 2.4, 1]]
  link: {loss: 0.02}
