# Written by `etdgt compose`. Start it with `docker compose up`; results go to runs/.
# Where `user` is root, the entry point gives that up before it starts etdgt.
x-shared: &shared
  image: ${ETDGT_IMAGE:-etdgt}
  pull_policy: never
  read_only: true
  tmpfs: ['/tmp:mode=1777']
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
services:
  coordinator:
    <<: *shared
    command: ["coordinator", "ieee14", "--bind", "0.0.0.0:5555", "--out-under", "/runs", "--insecure"]
    build:
      context: "."
      args: [ETDGT_BASE_IMAGE]
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE, SETGID, SETUID]
    volumes:
    - ./runs:/runs
    - type: bind
      source: "."
      target: "/root/owned"
      read_only: true
  node-1:
    <<: *shared
    command: ["node", "--id", "1", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-2:
    <<: *shared
    command: ["node", "--id", "2", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-3:
    <<: *shared
    command: ["node", "--id", "3", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-4:
    <<: *shared
    command: ["node", "--id", "4", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-5:
    <<: *shared
    command: ["node", "--id", "5", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-6:
    <<: *shared
    command: ["node", "--id", "6", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-7:
    <<: *shared
    command: ["node", "--id", "7", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-8:
    <<: *shared
    command: ["node", "--id", "8", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-9:
    <<: *shared
    command: ["node", "--id", "9", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-10:
    <<: *shared
    command: ["node", "--id", "10", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-11:
    <<: *shared
    command: ["node", "--id", "11", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-12:
    <<: *shared
    command: ["node", "--id", "12", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-13:
    <<: *shared
    command: ["node", "--id", "13", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
  node-14:
    <<: *shared
    command: ["node", "--id", "14", "--coordinator", "coordinator:5555", "--insecure"]
    depends_on: [coordinator]
networks:
  default:
    internal: true
