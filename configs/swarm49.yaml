# A 7 x 7 grid of Crazyflies on four Crazyradio 2.0 swaps through its centre, and then forms a ring.
version: 1
arena: {min: [-5, -5, 0], max: [5, 5, 3]}
limits: {velocity: 1.0, acceleration: 2.5}
mocap: {type: optitrack, hostname: 192.0.2.10}  # put your own server here to fly real drones
drones:
  cf1: {uri: "radio://0/20/2M/E7E7E7E701", start: [-3, -3, 0]}
  cf2: {uri: "radio://1/45/2M/E7E7E7E702", start: [-2, -3, 0]}
  cf3: {uri: "radio://2/70/2M/E7E7E7E703", start: [-1, -3, 0]}
  cf4: {uri: "radio://3/95/2M/E7E7E7E704", start: [0, -3, 0]}
  cf5: {uri: "radio://0/20/2M/E7E7E7E705", start: [1, -3, 0]}
  cf6: {uri: "radio://1/45/2M/E7E7E7E706", start: [2, -3, 0]}
  cf7: {uri: "radio://2/70/2M/E7E7E7E707", start: [3, -3, 0]}
  cf8: {uri: "radio://3/95/2M/E7E7E7E708", start: [-3, -2, 0]}
  cf9: {uri: "radio://0/20/2M/E7E7E7E709", start: [-2, -2, 0]}
  cf10: {uri: "radio://1/45/2M/E7E7E7E70A", start: [-1, -2, 0]}
  cf11: {uri: "radio://2/70/2M/E7E7E7E70B", start: [0, -2, 0]}
  cf12: {uri: "radio://3/95/2M/E7E7E7E70C", start: [1, -2, 0]}
  cf13: {uri: "radio://0/20/2M/E7E7E7E70D", start: [2, -2, 0]}
  cf14: {uri: "radio://1/45/2M/E7E7E7E70E", start: [3, -2, 0]}
  cf15: {uri: "radio://2/70/2M/E7E7E7E70F", start: [-3, -1, 0]}
  cf16: {uri: "radio://3/95/2M/E7E7E7E710", start: [-2, -1, 0]}
  cf17: {uri: "radio://0/20/2M/E7E7E7E711", start: [-1, -1, 0]}
  cf18: {uri: "radio://1/45/2M/E7E7E7E712", start: [0, -1, 0]}
  cf19: {uri: "radio://2/70/2M/E7E7E7E713", start: [1, -1, 0]}
  cf20: {uri: "radio://3/95/2M/E7E7E7E714", start: [2, -1, 0]}
  cf21: {uri: "radio://0/20/2M/E7E7E7E715", start: [3, -1, 0]}
  cf22: {uri: "radio://1/45/2M/E7E7E7E716", start: [-3, 0, 0]}
  cf23: {uri: "radio://2/70/2M/E7E7E7E717", start: [-2, 0, 0]}
  cf24: {uri: "radio://3/95/2M/E7E7E7E718", start: [-1, 0, 0]}
  cf25: {uri: "radio://0/20/2M/E7E7E7E719", start: [0, 0, 0]}
  cf26: {uri: "radio://1/45/2M/E7E7E7E71A", start: [1, 0, 0]}
  cf27: {uri: "radio://2/70/2M/E7E7E7E71B", start: [2, 0, 0]}
  cf28: {uri: "radio://3/95/2M/E7E7E7E71C", start: [3, 0, 0]}
  cf29: {uri: "radio://0/20/2M/E7E7E7E71D", start: [-3, 1, 0]}
  cf30: {uri: "radio://1/45/2M/E7E7E7E71E", start: [-2, 1, 0]}
  cf31: {uri: "radio://2/70/2M/E7E7E7E71F", start: [-1, 1, 0]}
  cf32: {uri: "radio://3/95/2M/E7E7E7E720", start: [0, 1, 0]}
  cf33: {uri: "radio://0/20/2M/E7E7E7E721", start: [1, 1, 0]}
  cf34: {uri: "radio://1/45/2M/E7E7E7E722", start: [2, 1, 0]}
  cf35: {uri: "radio://2/70/2M/E7E7E7E723", start: [3, 1, 0]}
  cf36: {uri: "radio://3/95/2M/E7E7E7E724", start: [-3, 2, 0]}
  cf37: {uri: "radio://0/20/2M/E7E7E7E725", start: [-2, 2, 0]}
  cf38: {uri: "radio://1/45/2M/E7E7E7E726", start: [-1, 2, 0]}
  cf39: {uri: "radio://2/70/2M/E7E7E7E727", start: [0, 2, 0]}
  cf40: {uri: "radio://3/95/2M/E7E7E7E728", start: [1, 2, 0]}
  cf41: {uri: "radio://0/20/2M/E7E7E7E729", start: [2, 2, 0]}
  cf42: {uri: "radio://1/45/2M/E7E7E7E72A", start: [3, 2, 0]}
  cf43: {uri: "radio://2/70/2M/E7E7E7E72B", start: [-3, 3, 0]}
  cf44: {uri: "radio://3/95/2M/E7E7E7E72C", start: [-2, 3, 0]}
  cf45: {uri: "radio://0/20/2M/E7E7E7E72D", start: [-1, 3, 0]}
  cf46: {uri: "radio://1/45/2M/E7E7E7E72E", start: [0, 3, 0]}
  cf47: {uri: "radio://2/70/2M/E7E7E7E72F", start: [1, 3, 0]}
  cf48: {uri: "radio://3/95/2M/E7E7E7E730", start: [2, 3, 0]}
  cf49: {uri: "radio://0/20/2M/E7E7E7E731", start: [3, 3, 0]}
mission:
  - takeoff: {height: 1.2}
  - goto:
      cf1: [3, 3, 1.2]
      cf2: [2, 3, 1.2]
      cf3: [1, 3, 1.2]
      cf4: [0, 3, 1.2]
      cf5: [-1, 3, 1.2]
      cf6: [-2, 3, 1.2]
      cf7: [-3, 3, 1.2]
      cf8: [3, 2, 1.2]
      cf9: [2, 2, 1.2]
      cf10: [1, 2, 1.2]
      cf11: [0, 2, 1.2]
      cf12: [-1, 2, 1.2]
      cf13: [-2, 2, 1.2]
      cf14: [-3, 2, 1.2]
      cf15: [3, 1, 1.2]
      cf16: [2, 1, 1.2]
      cf17: [1, 1, 1.2]
      cf18: [0, 1, 1.2]
      cf19: [-1, 1, 1.2]
      cf20: [-2, 1, 1.2]
      cf21: [-3, 1, 1.2]
      cf22: [3, 0, 1.2]
      cf23: [2, 0, 1.2]
      cf24: [1, 0, 1.2]
      cf25: [0, 0, 1.2]
      cf26: [-1, 0, 1.2]
      cf27: [-2, 0, 1.2]
      cf28: [-3, 0, 1.2]
      cf29: [3, -1, 1.2]
      cf30: [2, -1, 1.2]
      cf31: [1, -1, 1.2]
      cf32: [0, -1, 1.2]
      cf33: [-1, -1, 1.2]
      cf34: [-2, -1, 1.2]
      cf35: [-3, -1, 1.2]
      cf36: [3, -2, 1.2]
      cf37: [2, -2, 1.2]
      cf38: [1, -2, 1.2]
      cf39: [0, -2, 1.2]
      cf40: [-1, -2, 1.2]
      cf41: [-2, -2, 1.2]
      cf42: [-3, -2, 1.2]
      cf43: [3, -3, 1.2]
      cf44: [2, -3, 1.2]
      cf45: [1, -3, 1.2]
      cf46: [0, -3, 1.2]
      cf47: [-1, -3, 1.2]
      cf48: [-2, -3, 1.2]
      cf49: [-3, -3, 1.2]
  - formation: {shape: circle, centre: [0, 0, 1.2], radius: 4.5}
  - hold: 1.0
  - land
emulator:
  link: {loss: 0.05}
