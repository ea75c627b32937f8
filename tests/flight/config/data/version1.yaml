# Every key of format version 1. Labs keep such files for years: add to this one, but change nothing in it.
version: 1
arena: {min: [-4, -4, 0], max: [4, 4, 3]}
limits: {velocity: [1.0, 1.0, 0.5], acceleration: 2.0, jerk: 15}
mocap: {type: qualisys, hostname: 192.0.2.7, up: y, options: {port: 22222}}
planner: {solver: paper, basis: bernstein, intervals: 5, sphere_radius: 2, alpha: 0.01, beta: 0.02,
          gamma: 0.2, kappa: 0.5, mu: 0.3}
radio: {driver: cflib}
vehicle: {keep_out: [0.25, 0.25, 0.5], body: [0.2, 0.2, 0.1], margin: 0.07}
safety: {mocap_rate: 60}
drones:
  cf1:
    uri: radio://0/80/2M/E7E7E7E701
    start: [1, 0, 0]
    heading: 20
    orientation: false
    params: {ctrlMel.mass: 0.034, locSrv.extPosStdDev: 1e-3}
    battery: {warning: 3.7, critical: 3.2}
  ghost: {emulated: true, start: [-1, 0, 0]}
obstacles:
  pillar: {size: [0.3, 0.3, 3], position: [3, 3, 1.5]}
  wand: {size: 0.4, body: stick, max_speed: 0.8}
  knot: {size: 0.2, position: [-3, 3, 1], trefoil: {slower: 4, phase: 1, scale: 0.2}}
  bar: {size: [0.2, 1, 0.2], position: [3, -3, 1.5], oscillate: {amplitude: [0, 0, 0.5], rate: 0.5, phase: 2}}
  cart: {size: 0.5, path: [[0, -3, -3, 0.25], [10, -2, -3, 0.25]]}
scatter:
  - {count: 2, size: 0.1, min: [-1, 3, 1], max: [1, 3.5, 2], name: fly, trefoil: {slower: 5, scale: 0.1}}
  - {count: 1, size: 0.1, min: [-1, -3.5, 1], max: [1, -3, 2], oscillate: {amplitude: [0.2, 0, 0]}}
mission:
  - takeoff: {height: 0.8}
  - follow: {cf1: {file: hop.csv, relative: true, timescale: 1.5}}
  - goto: {cf1: [0, 1, 1], ghost: [0, -1, 1]}
  - formation: {shape: circle, centre: [0, 0, 1], radius: 1}
  - formation: {shape: grid, centre: [0, 0, 1], spacing: 0.8}
  - formation: {shape: line, centre: [0, 0, 1], spacing: 0.8}
  - formation: {points: [[1, 1, 1], [-1, -1, 1]]}
  - hold: 2
  - land
emulator:
  vehicles: physical
  bodies:
    stick: [[0, 2, -2, 1], [6, 2, 2, 1]]
  faults:
    - {at: 4, kind: link_loss, drone: cf1, duration: 0.2}
    - {kind: packet_loss, rate: 0.1}
    - {at: 5, kind: body_swap, drones: [cf1, ghost]}
    - {at: 6, kind: pose_jump, drone: cf1, value: 0.3, axis: y}
    - {at: 7, kind: body_occlusion, body: stick}
    - {at: 8, kind: dongle_unplugged, dongle: 1}
  link: {loss: 0.05, delay: 0.01, jitter: 0.002}
  mocap: {rate: 120, noise: 0.001, latency: 0.008}
  dongle: classic
  dongles: 2
