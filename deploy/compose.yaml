# docker compose --file deploy/compose.yaml up --build
# Only loopback ports are published: gRPC on 7070, the console on 7071, Prometheus on 9090 and Grafana on 3000.
name: quintstore

x-hardened: &hardened
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-quintstore: &quintstore
  <<: *hardened
  image: quintstore
  pull_policy: never  # index-1 builds it
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  environment:
    QUINTSTORE_LOG: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
    QUINTSTORE_INDEX: envoy:7072

x-query: &query
  <<: *quintstore
  command: [query-service]
  # Large queries spill to /tmp, so it is a volume: a tmpfs would be memory.
  tmpfs: []
  volumes: [/tmp]

x-nats: &nats
  <<: *hardened
  image: nats:2.15-alpine
  command: [--config, /etc/nats/nats.conf, --routes, "nats://nats-1:6222,nats://nats-2:6222,nats://nats-3:6222"]

services:
  nats-1:
    <<: *nats
    environment: {NAME: nats-1}
    volumes: ["./nats/nats.conf:/etc/nats/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: {NAME: nats-2}
    volumes: ["./nats/nats.conf:/etc/nats/nats.conf:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    environment: {NAME: nats-3}
    volumes: ["./nats/nats.conf:/etc/nats/nats.conf:ro", "nats-3:/data"]
  index-1:
    <<: *quintstore
    # Only one service builds the image: builds that export the same tag at once can fail.
    build: {context: .., dockerfile: deploy/Dockerfile}
    pull_policy: build
    command: [index-service, --data, /data/store]
    volumes: ["index-1:/data"]
  index-2:
    <<: *quintstore
    command: [index-service, --data, /data/store]
    volumes: ["index-2:/data"]
  query-1: *query
  query-2: *query
  loader:
    <<: *quintstore
    command: [loader-service]
  envoy:
    <<: *hardened
    image: envoyproxy/envoy:distroless-v1.40-latest
    volumes: ["./envoy/envoy.yaml:/etc/envoy/envoy.yaml:ro"]
    ports: ["127.0.0.1:7070:7070", "127.0.0.1:7071:7071"]
  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    environment: {GF_AUTH_ANONYMOUS_ENABLED: "true", GF_AUTH_DISABLE_LOGIN_FORM: "true", GF_AUTH_BASIC_ENABLED: "false"}
    volumes: ["./grafana:/etc/grafana/provisioning:ro"]
    ports: ["127.0.0.1:3000:3000"]

volumes: {nats-1: {}, nats-2: {}, nats-3: {}, index-1: {}, index-2: {}, prometheus: {}}
