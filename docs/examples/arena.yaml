# The arena of the examples. To fly them for real, put in your own size, mocap server and drones.
version: 1
arena: {min: [-2.5, -2.5, 0], max: [2.5, 2.5, 2.4]}
mocap: {type: optitrack, hostname: 192.0.2.10}

drones:
  cf1: {uri: "radio://0/80/2M/E7E7E7E701", start: [-1, -1, 0]}
  cf2: {uri: "radio://0/80/2M/E7E7E7E702", start: [1, -1, 0]}
  # The flight begins without this one if it is switched off.
  spare: {uri: "radio://0/80/2M/E7E7E7E703", start: [0, -2, 0], optional: true}

obstacles:
  # A stick with markers, which someone carries.
  wand: {size: [0.2, 0.2, 0.2], body: wand, max_speed: 0.5}

# In emulation the wand lies still, goes round the far half of the arena, and is put down again.
emulator:
  bodies:
    wand:  # [t, x, y, z]
      - [0, -1.5, 2, 0.5]
      - [8, -1.5, 2, 0.5]
      - [14, 0, 1, 0.8]
      - [20, 1.5, 2, 0.5]
