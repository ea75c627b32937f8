version: 1
arena: {min: [-2, -2, 0], max: [2, 2, 2]}
mocap: {type: optitrack, hostname: 127.0.0.1}
drones:
  cf1: {uri: "radio://0/80/2M/E7E7E7E701", start: [-0.5, 0, 0], params: {ctrlMel.mass: 0.029}}
  cf2: {uri: "radio://0/80/2M/E7E7E7E702", start: [0.5, 0, 0], battery: {warning: 3.5, critical: 3.1}}
mission:
  - takeoff: {height: 0.5}
  - goto: {cf1: [0.5, 0, 0.5], cf2: [-0.5, 0, 0.5]}
  - land
