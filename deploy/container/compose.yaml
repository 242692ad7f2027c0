# An RTI and `scramble` in two parts, over TLS. It needs the image and ./certs; see docs/deploying.md.
x-common: &common
  image: tidewarp
  # The owner of ./certs, since nobody else may read the keys and tokens.
  user: "${TIDEWARP_USER:?set TIDEWARP_USER to the output of id -u}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true

x-federate: &federate
  <<: *common
  depends_on: [rti]
  secrets: [ca.pem, join.token]
  environment:
    TIDEWARP_RTI: tls://rti:7516
    TIDEWARP_FEDERATION: demo
    TIDEWARP_CA: /run/secrets/ca.pem
    TIDEWARP_TOKEN_FILE: /run/secrets/join.token

services:
  rti:
    <<: *common
    command: [rti, serve, --listen, "0.0.0.0:7516", --certs, /run/secrets, --dashboard, "0.0.0.0:7517"]
    secrets: [ca.pem, rti.pem, rti.key, access.toml, join.token, watch.token, control.token]
    ports: ["127.0.0.1:7516:7516", "127.0.0.1:7517:7517"]
    # Saves last as long as the container. To keep them, mount a folder of TIDEWARP_USER's here.
    tmpfs: ["/var/lib/tidewarp:mode=1777", "/tmp:mode=1777"]
    healthcheck:
      test: [CMD, rti, status, --rti, "tls://localhost:7516", --ca, /run/secrets/ca.pem, --token-file, /run/secrets/watch.token]
      interval: 30s
  west:
    <<: *federate
    command: [federate, scramble, --part, 0/2, --sync, btw, --end, "1000"]
  east:
    <<: *federate
    command: [federate, scramble, --part, 1/2, --sync, conservative, --end, "1000"]

secrets:
  ca.pem: { file: certs/ca.pem }
  rti.pem: { file: certs/rti.pem }
  rti.key: { file: certs/rti.key }
  access.toml: { file: certs/access.toml }
  join.token: { file: certs/join.token }
  watch.token: { file: certs/watch.token }
  control.token: { file: certs/control.token }
